"""How the latest attempt at each month ended. What is published is for the store to say."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from sae_io.durable import now, to_json, write_whole
from sae_io.workspace import Workspace
from schemas.months import is_month

EXIT_STATUS = {
    "published": 0,
    "unchanged": 0,
    "failed": 1,
    "cancelled": 1,
    "refused": 2,
    "held": 3,
    "rejected": 3,
    "withdrawn": 3,
    "undelivered": 1,
}


@dataclass(frozen=True)
class Outcome:
    """`state` is a key of EXIT_STATUS once the run has ended; refused means bad input.

    Before that it is running, waiting, or postponed until `sae serve` starts again.
    """

    month: str
    state: str
    message: str = ""
    path: str | None = None
    warnings: Sequence[str] = ()

    @property
    def exit_status(self) -> int:
        return EXIT_STATUS[self.state]


def attempt_path(workspace: Workspace, month: str) -> Path:
    return workspace.state / "attempts" / f"{month}.json"


def record_attempt(workspace: Workspace, outcome: Outcome) -> None:
    """Store a month's outcome, with a path that still holds if the workspace is moved."""
    stored = replace(outcome, path=outcome.path and workspace.label(Path(outcome.path)))
    path = attempt_path(workspace, outcome.month)
    write_whole(path, to_json({"outcome": asdict(stored), "at": now()}))


def read_attempts(workspace: Workspace) -> dict[str, Outcome]:
    paths = (path for path in (workspace.state / "attempts").glob("*.json") if is_month(path.stem))
    return {path.stem: Outcome(**json.loads(path.read_bytes())["outcome"]) for path in paths}


def months_needing_a_run(workspace: Workspace) -> set[str]:
    """Give the months whose latest run did not end with a release that stands."""
    attempts = read_attempts(workspace).items()
    return {month for month, each in attempts if EXIT_STATUS.get(each.state) != 0}
