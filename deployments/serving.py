"""`sae serve`: a server and its UI, the deployments and a worker, started and stopped together."""

import logging
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from filelock import Timeout

from deployments.connection import (
    advertise,
    configured_api_url,
    point_client_at,
    require_reachable,
    serve_lock_path,
)
from deployments.same_origin import is_loopback
from deployments.server import (
    Server,
    ServerError,
    child_process,
    prefect_home,
    server_lock_path,
    start_server,
)
from sae_core import DataError
from sae_io.durable import lock_at
from sae_io.workspace import Workspace
from schemas.operations import Server as ServerSettings

_WATCH_SECONDS = 3

progress = logging.getLogger("sae.progress")


def serve(workspace: Workspace, settings: ServerSettings, announce: Callable[[str], None]) -> None:
    """Returns after Ctrl-C or SIGTERM. `announce` gets the UI's address once all is ready."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    prefect_home(workspace).mkdir(parents=True, exist_ok=True)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        try:
            stack.enter_context(lock_at(serve_lock_path(workspace)).acquire(timeout=1))
        except Timeout:
            raise DataError("`sae serve` is already running in this workspace") from None
        (workspace.state / "server.json").unlink(missing_ok=True)  # left by a killed one
        api_url = settings.api_url or configured_api_url(workspace)
        server = None
        if not api_url:
            server = stack.enter_context(_own_server(workspace, settings))
            api_url = server.api_url
        point_client_at(api_url)
        os.environ["PREFECT_WORKER_QUERY_SECONDS"] = "3"
        from prefect.client.orchestration import get_client

        from deployments.registration import register

        if server:
            server.wait_until_ready()
        require_reachable(api_url)
        client = stack.enter_context(get_client(sync_client=True))
        register(client, workspace)
        stack.enter_context(advertise(workspace, api_url))
        announce(api_url.rstrip("/").removesuffix("/api"))
        _supervise(client, workspace, server)
    progress.info("stopped")


@contextmanager
def _own_server(workspace: Workspace, settings: ServerSettings) -> Iterator[Server]:
    password = os.environ.get("PREFECT_SERVER_API_AUTH_STRING", "")
    if not is_loopback(settings.host) and not all(password.partition(":")[::2]):
        raise DataError(
            f"refusing to listen on {settings.host} without authentication: set "
            "PREFECT_SERVER_API_AUTH_STRING=user:password, or keep to 127.0.0.1"
        )
    environment = {
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_UI_STATIC_DIRECTORY": str(prefect_home(workspace) / "ui"),
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
    }
    if settings.database_url:
        url = os.path.expandvars(settings.database_url)
        url = url.replace("postgresql://", "postgresql+asyncpg://", 1)
        environment["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = url
    if password:
        os.environ["PREFECT_API_AUTH_STRING"] = password
    os.environ["PREFECT_HOME"] = str(prefect_home(workspace))
    progress.info("starting the Prefect server")
    with (
        lock_at(server_lock_path(workspace)),
        start_server(workspace, environment, (settings.host, settings.port)) as server,
    ):
        yield server


def _supervise(client: Any, workspace: Workspace, server: Server | None) -> None:
    from deployments.watching import name_upcoming_runs, report_silent_ends

    log = prefect_home(workspace) / "worker.log"
    arguments = ["deployments.worker_main", workspace.identity]
    while True:
        with child_process(
            arguments, log, {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
        ) as worker:
            while worker.poll() is None:
                time.sleep(_WATCH_SECONDS)
                if server and server.process.poll() is not None:
                    raise ServerError(f"the Prefect server stopped; its log is {server.log}")
                try:
                    report_silent_ends(client, workspace)
                    name_upcoming_runs(client, workspace)
                except Exception as error:  # a joined server may be down for a while
                    progress.warning("could not look at the runs: %s", error)
        progress.warning("the worker stopped, and is started again; its log is %s", log)
