"""Giving a command a Prefect server: that of `sae serve`, a configured one, or an embedded one.

Prefect reads its settings when it is imported, so nothing here imports it before they are set.
"""

import importlib
import itertools
import json
import logging
import os
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import Timeout

from deployments.prefect_internals import send_queued_events
from deployments.server.process import ServerError, prefect_home, server_lock_path, start_server
from sae_io.system.durable import is_locked, lock_at, replacing, write_whole
from sae_io.workspace import Workspace
from schemas.settings.environment import without_login

OLDEST_SERVER = "3.3.4"

_HISTORY_SECONDS = 60

progress = logging.getLogger("sae.progress")


@contextmanager
def advertise(workspace: Workspace, api_url: str, reports: str) -> Iterator[None]:
    """Tell the workspace's other commands where `sae serve` has its server and its reports.

    Its password is for this login alone. Another login gives it in the environment.
    """
    address = workspace.state / "server.json"
    password = workspace.state / "server.password"
    with replacing(password) as scratch:
        scratch.touch(mode=0o600)
        scratch.write_text(os.environ.get("PREFECT_API_AUTH_STRING", ""), encoding="utf-8")
    write_whole(address, json.dumps({"api_url": api_url, "reports": reports}))
    try:
        yield
    finally:
        address.unlink(missing_ok=True)
        password.unlink(missing_ok=True)


def _advertised_api_url(workspace: Workspace) -> str | None:
    """Find the server of `sae serve`, waiting for one that is starting."""
    while is_locked(workspace.serve_lock):
        with suppress(FileNotFoundError):
            details = json.loads((workspace.state / "server.json").read_bytes())
            with suppress(OSError):
                if password := (workspace.state / "server.password").read_text(encoding="utf-8"):
                    os.environ["PREFECT_API_AUTH_STRING"] = password
            return details["api_url"]
        time.sleep(0.2)
    return None


def join_configured_server(api_url: str) -> str | None:
    """Choose the server named by the settings or by PREFECT_API_URL, and say so.

    Prefect's profiles and project files are never asked: they would send run data elsewhere unseen.
    """
    sources = {
        "server.api_url or --api-url": api_url,
        "PREFECT_API_URL": os.environ.get("PREFECT_API_URL"),
    }
    for source, url in sources.items():
        if url:
            progress.info("using the Prefect server at %s, named by %s", without_login(url), source)
            return url
    return None


@contextmanager
def away_from_personal_settings(workspace: Workspace) -> Iterator[None]:
    """Keep Prefect from reading a profile, or a .env, prefect.toml or pyproject.toml nearby."""
    home = prefect_home(workspace)
    home.mkdir(parents=True, exist_ok=True)
    os.environ["PREFECT_PROFILES_PATH"] = str(home / "no-profiles.toml")
    os.environ.pop("PREFECT_PROFILE", None)
    with chdir(home):
        yield


def point_client_at(api_url: str) -> None:
    os.environ["PREFECT_API_URL"] = api_url
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"  # `sae` prints its own
    os.environ["PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED"] = "false"
    os.environ["PREFECT_SERVER_ALLOW_EPHEMERAL_MODE"] = "false"  # its history would be lost
    os.environ["PREFECT_FLOWS_HEARTBEAT_FREQUENCY"] = "30"
    if api_url.startswith(
        "http://127.0.0.1:"
    ):  # no TLS, so spare each client 30 ms of certificates
        os.environ["PREFECT_API_TLS_INSECURE_SKIP_VERIFY"] = "true"
    direct = [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1,localhost"]
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(filter(None, direct))


@contextmanager
def prefect_session(workspace: Workspace) -> Iterator[None]:
    """Point Prefect at the workspace's server, starting one if there is none."""
    with away_from_personal_settings(workspace), ExitStack() as stack:
        _connect(workspace, stack)
        from prefect import tags

        with tags(workspace.identity):
            yield


def _connect(workspace: Workspace, stack: ExitStack) -> None:
    for attempt in itertools.count():
        if api_url := _advertised_api_url(workspace):
            progress.info("using the Prefect server of `sae serve`, at %s", without_login(api_url))
        if api_url := api_url or join_configured_server(workspace.settings.server.api_url):
            point_client_at(api_url)
            claim_identity(workspace, api_url)
            return
        try:
            stack.enter_context(lock_at(server_lock_path(workspace)).acquire(timeout=1))
        except Timeout:
            if attempt == 0:
                progress.info("waiting for another sae command in this workspace")
        else:
            stack.enter_context(_embedded_server(workspace))
            return


def claim_identity(workspace: Workspace, api_url: str) -> None:
    """Check that the server answers and is new enough, and give a copied workspace its own name."""
    from prefect.client.orchestration import get_client

    from flows.launching import deployment_of

    try:
        with get_client(sync_client=True) as client:
            client.read_flow_runs(limit=1)  # a wrong address is not just a missing deployment
            version = client.api_version()
            deployment = None if _is_too_old(version) else deployment_of(client, workspace)
    except Exception as error:
        cause = without_login(str(error)).partition("\n")[0]
        raise ServerError(
            f"cannot use the Prefect server at {without_login(api_url)}: "
            f"{cause}. Start it, set PREFECT_API_AUTH_STRING "
            "if it has a password, or remove its address to use none"
        ) from None
    if _is_too_old(version):
        raise ServerError(
            f"the Prefect server at {without_login(api_url)} is version {version}, and "
            f"{OLDEST_SERVER} or later is needed: older ones delete late runs when a deployment is "
            "registered. Upgrade it, or remove its address to use none"
        )
    served = Path(deployment.parameters["config"]) if deployment else workspace.config
    is_copy = (
        served.exists()
        and not served.samefile(workspace.config)
        and replace(workspace, config=served).identity == workspace.identity
    )
    workspace.keep_identity(anew=is_copy)


def _is_too_old(version: str) -> bool:
    def numbers(text: str) -> list[int]:
        return list(map(int, re.findall(r"[0-9]+", text)[:3]))

    return numbers(version) < numbers(OLDEST_SERVER)


@contextmanager
def _embedded_server(workspace: Workspace) -> Iterator[None]:
    progress.info("starting an embedded Prefect server")
    password = f"sae:{secrets.token_urlsafe()}"  # loopback is open to the machine's other users
    with start_server(workspace, {"PREFECT_SERVER_API_AUTH_STRING": password}) as server:
        os.environ["PREFECT_HOME"] = str(prefect_home(workspace))
        os.environ["PREFECT_API_AUTH_STRING"] = password
        point_client_at(server.api_url)
        importlib.import_module("flows.month")
        server.wait_until_ready()
        claim_identity(workspace, server.api_url)
        try:
            yield
        finally:
            _wait_for_history()


def _wait_for_history() -> None:
    """Wait until the server has stored every task run. They reach it as events, after the flow."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
    from prefect.logging.handlers import APILogHandler

    from tasks.options import started_task_runs

    send_queued_events(_HISTORY_SECONDS)
    APILogHandler().flush()
    pending = set(started_task_runs)
    deadline = time.monotonic() + _HISTORY_SECONDS
    with get_client(sync_client=True) as client:
        while pending and time.monotonic() < deadline:
            wanted = TaskRunFilter(id=TaskRunFilterId(any_=list(pending)[:200]))
            stored = client.read_task_runs(task_run_filter=wanted)
            pending -= {run.id for run in stored if run.state and run.state.is_final()}
            time.sleep(0.05)
    if pending:
        progress.warning("%d task runs are missing from Prefect's history", len(pending))
