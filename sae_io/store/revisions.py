"""A revision that is under way: its plan, and the months that it has estimated so far."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from sae_io.system.durable import to_json, write_whole
from sae_io.workspace import Workspace
from schemas.months import month_range

_PLAN = "revision.json"


@dataclass(frozen=True)
class Revision:
    """What was asked for, and how far it has come."""

    first: str
    last: str
    reason: str
    release_at: str = ""  # in ISO form, with its offset
    keep_method: bool = False
    state: str = "running"  # or as an Outcome's
    message: str = ""
    draft: str = ""  # the id of the whole, once every month is estimated
    done: dict[str, str] = field(default_factory=dict)  # by month, a hash of all that it came from

    @property
    def name(self) -> str:
        return f"{self.first}_{self.last}"

    @property
    def months(self) -> list[str]:
        return month_range(self.first, self.last)

    @property
    def is_open(self) -> bool:
        return self.state not in ("published", "unchanged", "rejected")

    def __str__(self) -> str:
        return f"{self.first} to {self.last}"


def revision_folder(workspace: Workspace, revision: Revision) -> Path:
    return workspace.revisions / revision.name


def stored_revisions(workspace: Workspace) -> dict[str, Revision]:
    """Give the latest revision of each range of months, by its name."""
    paths = sorted(workspace.revisions.glob(f"*/{_PLAN}"))
    return {path.parent.name: Revision(**json.loads(path.read_bytes())) for path in paths}


def open_revision_of(workspace: Workspace, month: str) -> Revision | None:
    """Give a revision of the month that has neither been published nor been given up."""
    revisions = stored_revisions(workspace).values()
    return next((each for each in revisions if each.is_open and month in each.months), None)


def store_revision(workspace: Workspace, revision: Revision) -> Revision:
    write_whole(revision_folder(workspace, revision) / _PLAN, to_json(asdict(revision)))
    return revision
