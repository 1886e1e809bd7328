"""Where a draft's or a release's report can be read."""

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
    address = workspace.settings.server.public_url.rstrip("/") or _served_address(workspace)
    if not folder:
        return address and f"{address}/reports/"
    folder = workspace.root / folder
    kind = "drafts" if folder.is_relative_to(workspace.drafts) else "releases"
    if not address:
        return str(folder / REPORT)
    return f"{address}/reports/{kind}/{folder.parent.name}/{folder.name}/{REPORT}"


def _served_address(workspace: Workspace) -> str:
    with suppress(OSError):
        if is_locked(workspace.serve_lock):
            return json.loads((workspace.state / "server.json").read_bytes()).get("reports", "")
    return ""
