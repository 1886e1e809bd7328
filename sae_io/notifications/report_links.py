"""Where a draft's or a release's report can be read, and the page of months."""

import json
from contextlib import suppress
from pathlib import Path

from sae_io.system.durable import is_locked
from sae_io.workspace import Workspace

REPORT = "report.html"


def report_link(workspace: Workspace, folder: Path | str | None) -> str:
    """Give the address of a folder's report on `sae serve`, or else its path.

    With no folder, it is the list of reports, and empty if nothing serves them.
    """
    address = workspace.settings.server.public_url.rstrip("/") or _served_address(workspace.state)
    if not folder:
        return address and f"{address}/reports/"
    folder = workspace.root / folder
    kind = "drafts" if folder.is_relative_to(workspace.drafts) else "releases"
    if not address:
        return str(folder / REPORT)
    return f"{address}/reports/{kind}/{folder.parent.name}/{folder.name}/{REPORT}"


def months_link(state_folder: Path) -> str:
    """Give the address of the page of months, or "" if `sae serve` is not running."""
    address = _served_address(state_folder)
    return address and f"{address}/months/"


def _served_address(state_folder: Path) -> str:
    with suppress(OSError):
        if is_locked(state_folder / "locks" / "serve.lock"):
            return json.loads((state_folder / "server.json").read_bytes()).get("reports", "")
    return ""
