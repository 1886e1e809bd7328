"""Starting and stopping a Prefect server whose history stays in the workspace."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from sae_io.workspace import Workspace

DATABASE_URL = "PREFECT_SERVER_DATABASE_CONNECTION_URL"

_START_SECONDS = 180


class ServerError(OSError):
    """The Prefect server cannot be started or reached."""


def prefect_home(workspace: Workspace) -> Path:
    return workspace.state / "prefect"


def server_lock_path(workspace: Workspace) -> Path:
    """Name the lock that the workspace's own server holds.

    One server at a time owns the history: two would race on its migrations.
    """
    return workspace.state / "locks" / "server.lock"


def is_healthy(api_url: str) -> bool:
    try:
        return httpx.get(f"{api_url}/health", timeout=2, trust_env=False).status_code == 200
    except httpx.HTTPError:
        return False


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen[bytes]
    address: str
    log: Path
    log_start: int  # where this start's lines begin

    @property
    def api_url(self) -> str:
        return f"{self.address}/api"

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not is_healthy(self.api_url):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise ServerError(self._why_it_did_not_start())
            time.sleep(0.05)

    def _why_it_did_not_start(self) -> str:
        if b"Can't locate revision" in self.log.read_bytes()[self.log_start :]:
            return (
                "the run history was written by a newer Prefect. Upgrade sae-pipeline, or start "
                f"a new history: move {self.log.parent} away, or name an empty database in "
                "server.database_url. No release depends on it"
            )
        return f"the Prefect server did not start; its log is {self.log}"


@contextmanager
def child_process(
    arguments: list[str], log: Path, environment: dict[str, str], keep: tuple[int, ...] = ()
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module of ours that ends when its standard input closes."""
    with log.open("ab") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", *arguments],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=os.environ | environment,
            cwd=log.parent,
            pass_fds=keep,
            start_new_session=True,  # Ctrl-C reaches us alone, and we stop children in order
        )
    try:
        yield process
    finally:
        try:
            process.communicate(timeout=30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def start_server(
    workspace: Workspace, environment: dict[str, str], listen: tuple[str, int] | None = None
) -> Iterator[Server]:
    """Start a Prefect server, and yield at once so that the caller can work meanwhile.

    Without `listen` it is embedded: on a free port of loopback, with no UI and no scheduler.
    """
    home = prefect_home(workspace)
    home.mkdir(parents=True, exist_ok=True)
    log = home / "server.log"
    log_start = log.stat().st_size if log.exists() else 0
    if DATABASE_URL not in environment and not (home / "prefect.db").exists():
        (home / "prefect.db").touch()  # SQLite itself would not follow the umask
    with bind(*(listen or ("127.0.0.1", 0))) as listener:
        address = address_of(listener)
        environment = {  # the database's path is relative, since a URL would misread % or ? in it
            "PREFECT_HOME": str(home),
            DATABASE_URL: "sqlite+aiosqlite:///prefect.db",
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # its file is for one login only
            "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": address,
        } | environment
        mode = "full" if listen else "embedded"
        arguments = ["deployments.server.main", str(listener.fileno()), mode]
        arguments += map(str, [workspace.config, workspace.releases, workspace.drafts])
        with child_process(arguments, log, environment, (listener.fileno(),)) as process:
            listener.close()
            yield Server(process, address, log, log_start)


def address_of(listener: socket.socket) -> str:
    """Give the address at which this machine reaches a listening socket."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise ServerError(f"cannot listen on {host}:{port} ({error}); try another --port") from None
