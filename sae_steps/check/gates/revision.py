"""A month does not leave its revision by itself."""

from collections.abc import Iterator

from sae_core.text import Text
from sae_io.store.releases import ReleaseStore
from sae_io.store.revisions import open_revision_of
from sae_io.workspace import Workspace
from schemas.plausibility.findings import Finding


def expect_no_open_revision(workspace: Workspace, month: str) -> Iterator[Finding]:
    """Block a month's own run while a revision of it is unfinished: it would go out alone."""
    revision = None if workspace.revision else open_revision_of(workspace, month)
    if revision and ReleaseStore(workspace).latest(month):
        message = Text(
            "a revision of this month is unfinished. Finish it with `sae revise {}`, or give it "
            "up with `sae approve {} --reject`",
            *[f"{revision.first} {revision.last}"] * 2,
        )
        yield Finding("revision", "blocking", "gates", message)
