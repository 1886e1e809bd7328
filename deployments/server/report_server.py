"""A small server for the reports alone, where the Prefect server is someone else's."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from deployments.server.process import ServerError, address_of, bind
from deployments.server.same_origin import SameOriginOnly, is_loopback
from sae_io.workspace import Workspace
from schemas.settings.operations import Server as ServerSettings

progress = logging.getLogger("sae.progress")


@contextmanager
def report_server(workspace: Workspace, settings: ServerSettings) -> Iterator[str]:
    """Serve the reports under the joined server's password, and yield their address."""
    import uvicorn

    from deployments.server.reports import Reports

    password = os.environ.get("PREFECT_API_AUTH_STRING", "")
    host = settings.host
    if not password and not is_loopback(host):
        progress.warning("with no PREFECT_API_AUTH_STRING, the reports are served on loopback only")
        host = "127.0.0.1"
    try:
        listener = bind(host, settings.port)
    except ServerError:  # often the joined server has it
        listener = bind(host, 0)
    reports = Reports(
        None,
        config=workspace.config,
        releases=workspace.releases,
        drafts=workspace.drafts,
        password=password,
    )
    app = SameOriginOnly(reports, loopback_names_only=not password)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with listener:
        address = address_of(listener)
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join(5)
