"""Prefect's server, on a socket handed down by the `sae` process and no longer-lived than it."""

import gc
import os
import socket
import sys
import threading
from pathlib import Path


def main(descriptor: int, embedded: bool, config: Path, releases: Path, drafts: Path) -> None:
    gc.disable()  # a third of the start-up is otherwise spent scanning newly imported modules
    import uvicorn
    from prefect.server.api.server import create_app

    from deployments.server.busy_database import RetryWhileBusy
    from deployments.server.reports import Reports
    from deployments.server.same_origin import SameOriginOnly

    password = os.environ.get("PREFECT_SERVER_API_AUTH_STRING", "")
    prefect = RetryWhileBusy(create_app(ephemeral=embedded, final=True))
    app = SameOriginOnly(
        Reports(prefect, config=config, releases=releases, drafts=drafts, password=password),
        loopback_names_only=not password,
    )
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3))

    def stop_with_parent() -> None:
        while os.read(0, 1):  # the pipe closes when the parent ends, however it ends
            pass
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run(sockets=[socket.socket(fileno=descriptor)])


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "embedded", *map(Path, sys.argv[3:]))
