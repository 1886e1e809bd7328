"""`sae serve`: a server and its UI, the deployments and a worker, started and stopped together."""

import logging
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from filelock import Timeout

from deployments.connection import (
    advertise,
    away_from_personal_settings,
    claim_identity,
    join_configured_server,
    point_client_at,
)
from deployments.schedule.cron import cron_schedule
from deployments.server.database import database_environment
from deployments.server.process import (
    Server,
    ServerError,
    child_process,
    prefect_home,
    server_lock_path,
    start_server,
)
from deployments.server.report_server import report_server
from deployments.server.same_origin import is_loopback
from sae_core import DataError
from sae_io.delivery.destination import destinations
from sae_io.notifications.outbox import check_addresses
from sae_io.system.durable import lock_at, write_whole
from sae_io.workspace import Workspace
from schemas.settings.operations import Server as ServerSettings

if TYPE_CHECKING:
    from deployments.worker.watching import Watcher

_WATCH_SECONDS = 3

progress = logging.getLogger("sae.progress")


def serve(workspace: Workspace, settings: ServerSettings, announce: Callable[[str], None]) -> None:
    """Serve until Ctrl-C or SIGTERM. `announce` gets the addresses once all is ready."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    check_addresses(workspace)
    for destination in destinations(workspace):
        destination.check()
        for warning in destination.warnings():
            progress.warning(warning)
    with suppress(KeyboardInterrupt), away_from_personal_settings(workspace), ExitStack() as stack:
        try:
            stack.enter_context(lock_at(workspace.serve_lock).acquire(timeout=1))
        except Timeout:
            raise DataError("`sae serve` is already running in this workspace") from None
        (workspace.state / "server.json").unlink(missing_ok=True)  # left by a killed one
        api_url = join_configured_server(settings.api_url)
        server = None
        if not api_url:
            server = stack.enter_context(_own_server(workspace, settings))
            api_url = server.api_url
        point_client_at(api_url)
        os.environ["PREFECT_WORKER_QUERY_SECONDS"] = "3"
        from prefect.client.orchestration import get_client

        from deployments.schedule.registration import point_to_months, register
        from deployments.worker.watching import Watcher

        cron_schedule(workspace.settings.schedule)
        if server:
            server.wait_until_ready()
        claim_identity(workspace, api_url)
        client = stack.enter_context(get_client(sync_client=True))
        for what in register(client, workspace):
            progress.warning("%s is paused, and stays so until it is resumed in the UI", what)
        reports = (
            server.address if server else stack.enter_context(report_server(workspace, settings))
        )
        reports = settings.public_url.rstrip("/") or reports
        progress.info("Reports: %s/reports/", reports)
        point_to_months(client, workspace, f"{reports}/months/")
        watcher = Watcher(client, workspace)
        _look(watcher, worker_is_running=False)  # before any command can start a run of its own
        stack.enter_context(advertise(workspace, api_url, reports))
        write_whole(workspace.heartbeat, "")  # the worker takes some seconds to start
        announce(f"Prefect UI: {api_url.rstrip('/').removesuffix('/api')}")
        announce(f"Months: {reports}/months/")
        try:
            _supervise(watcher, workspace, server)
        except KeyboardInterrupt:
            _look(watcher, worker_is_running=False)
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
        environment |= database_environment(settings.database_url)
    if password:
        os.environ["PREFECT_API_AUTH_STRING"] = password
    os.environ["PREFECT_HOME"] = str(prefect_home(workspace))
    progress.info("starting this workspace's own Prefect server")
    with (
        lock_at(server_lock_path(workspace)),
        start_server(workspace, environment, (settings.host, settings.port)) as server,
    ):
        yield server


def _supervise(watcher: "Watcher", workspace: Workspace, server: Server | None) -> None:
    """Keep a worker running, and the runs' states true."""
    log = prefect_home(workspace) / "worker.log"
    arguments = ["deployments.worker.main", workspace.identity, str(workspace.heartbeat)]
    environment = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
    while True:
        with child_process(arguments, log, environment) as worker:
            try:
                while worker.poll() is None:
                    time.sleep(_WATCH_SECONDS)
                    if server and server.process.poll() is not None:
                        raise ServerError(f"the Prefect server stopped; its log is {server.log}")
                    _look(watcher, worker_is_running=True)
            except (KeyboardInterrupt, ServerError):
                watcher.postpone_waiting_runs()
                raise
        progress.warning("the worker stopped, and is started again; its log is %s", log)


def _look(watcher: "Watcher", *, worker_is_running: bool) -> None:
    try:
        watcher.look(worker_is_running=worker_is_running)
    except Exception as error:  # a joined server may be down for a while
        progress.warning("could not look at the runs: %s", error)
