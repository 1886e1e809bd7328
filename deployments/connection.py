"""Giving a command a Prefect server: that of `sae serve`, a configured one, or an embedded one.

Prefect reads its settings when it is imported, so nothing here imports it before they are set.
"""

import importlib
import itertools
import json
import logging
import os
import secrets
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import Timeout

from deployments.server import ServerError, prefect_home, server_lock_path, start_server
from sae_io.durable import is_locked, lock_at, replacing
from sae_io.workspace import Workspace

_HISTORY_SECONDS = 60

progress = logging.getLogger("sae.progress")


def serve_lock_path(workspace: Workspace) -> Path:
    return workspace.state / "locks" / "serve.lock"


@contextmanager
def advertise(workspace: Workspace, api_url: str) -> Iterator[None]:
    """Tell the workspace's other commands where `sae serve` has its server."""
    path = workspace.state / "server.json"
    details = {"api_url": api_url, "password": os.environ.get("PREFECT_API_AUTH_STRING")}
    with replacing(path) as scratch:
        scratch.touch(mode=0o600 if details["password"] else 0o644)
        scratch.write_text(json.dumps(details), encoding="utf-8")
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _advertised_api_url(workspace: Workspace) -> str | None:
    """Waits for a `sae serve` that is starting. The lock shows whether the note is current."""
    while is_locked(serve_lock_path(workspace)):
        with suppress(FileNotFoundError):
            details = json.loads((workspace.state / "server.json").read_bytes())
            if details["password"]:
                os.environ["PREFECT_API_AUTH_STRING"] = details["password"]
            return details["api_url"]
        time.sleep(0.2)
    return None


def configured_api_url(workspace: Workspace) -> str | None:
    """From sae.toml, or PREFECT_API_URL in the environment or in Prefect's active profile."""
    if workspace.settings.server.api_url:
        return workspace.settings.server.api_url
    if os.environ.get("PREFECT_API_URL"):
        return os.environ["PREFECT_API_URL"]
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    try:
        stored = tomllib.loads((home / "profiles.toml").read_text(encoding="utf-8"))
    except (OSError, tomllib.TOMLDecodeError):
        return None
    active = os.environ.get("PREFECT_PROFILE", stored.get("active"))
    return stored.get("profiles", {}).get(active, {}).get("PREFECT_API_URL")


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
    with ExitStack() as stack:
        _connect(workspace, stack)
        from prefect import tags

        with tags(workspace.identity):
            yield


def _connect(workspace: Workspace, stack: ExitStack) -> None:
    for attempt in itertools.count():
        api_url = _advertised_api_url(workspace) or configured_api_url(workspace)
        if api_url:
            point_client_at(api_url)
            require_reachable(api_url)
            return
        try:
            stack.enter_context(lock_at(server_lock_path(workspace)).acquire(timeout=1))
        except Timeout:
            if attempt == 0:
                progress.info("waiting for another sae command in this workspace")
        else:
            stack.enter_context(_embedded_server(workspace))
            return


def require_reachable(api_url: str) -> None:
    from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True) as client:
            client.read_flow_runs(limit=1)
    except Exception as error:
        raise ServerError(
            f"cannot use the Prefect server at {api_url}: {str(error).splitlines()[0]}. Start it, "
            "set PREFECT_API_AUTH_STRING if it has a password, or remove its address to use none"
        ) from None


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
        try:
            yield
        finally:
            _wait_for_history()


def _wait_for_history() -> None:
    """Task runs reach the database as events, some time after the flow has returned."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from tasks.step import started_task_runs

    EventsWorker.drain_all(timeout=_HISTORY_SECONDS)
    APILogWorker.drain_all(timeout=_HISTORY_SECONDS)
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
