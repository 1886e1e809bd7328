import asyncio
import sqlite3
import threading
from contextlib import closing

import httpx
import pytest
from sqlalchemy.exc import OperationalError
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from deployments.server.busy_database import RetryWhileBusy
from deployments.server.process import prefect_home


def test_a_run_is_created_once_while_another_writer_has_the_database(prefect, server_workspace):
    flow = prefect.create_flow_from_name("busy")
    deployment = prefect.create_deployment(flow, name="busy")
    note = "x" * 300_000  # arrives in several pieces
    path = prefect_home(server_workspace) / "prefect.db"
    with closing(sqlite3.connect(path, timeout=60, check_same_thread=False)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        release = threading.Timer(1, writer.rollback)
        release.start()
        # As the UI does: Prefect's own client would try again by itself.
        response = httpx.post(
            f"{prefect.api_url}deployments/{deployment}/create_flow_run",
            json={"parameters": {"note": note}},
            timeout=60,
        )
        release.join()
    assert response.status_code == 201
    (run,) = [each for each in prefect.read_flow_runs() if each.deployment_id == deployment]
    assert run.parameters == {"note": note}


@pytest.mark.parametrize(
    ("cause", "repeated"), [("SQLITE_BUSY_SNAPSHOT", True), ("SQLITE_FULL", False), (None, False)]
)
def test_a_lasting_refusal_reaches_the_caller(cause, repeated):
    bodies = []

    def refuse(*_):
        return Response("unavailable", 503)

    async def endpoint(request):
        bodies.append(await request.body())
        if cause is None:
            return refuse()
        error = sqlite3.OperationalError()
        error.sqlite_errorname = cause
        raise OperationalError("INSERT", None, error)

    async def call():
        routes = [Route("/", endpoint, methods=["POST"])]
        app = RetryWhileBusy(Starlette(routes=routes, exception_handlers={Exception: refuse}), 1)
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport) as client:
            return await client.post("http://127.0.0.1/", content=b"body")

    response = asyncio.run(call())
    assert (response.status_code, response.text) == (503, "unavailable")
    assert set(bodies) == {b"body"}
    assert (len(bodies) > 1) == repeated
