"""How the latest attempt at each month ended. What is published is for the store to say."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum, auto
from pathlib import Path

from sae_io.system.durable import now, to_json, write_whole
from sae_io.workspace import Workspace
from schemas.months import is_month


class MonthState(StrEnum):
    """Where a month stands. The values are what is stored, and what `sae status` prints."""

    # While a run is under way.
    WAITING = auto()  # for its inputs
    POSTPONED = auto()  # it was waiting when `sae serve` stopped
    RUNNING = auto()
    # How a run ends.
    PUBLISHED = auto()
    UNCHANGED = auto()
    HELD = auto()
    REJECTED = auto()
    WITHDRAWN = auto()
    REFUSED = auto()  # bad input or settings
    FAILED = auto()
    CANCELLED = auto()
    UNDELIVERED = auto()
    # What only `sae status` can tell.
    MISSING = auto()
    STALE = auto()
    LOST = auto()


STANDING = (MonthState.PUBLISHED, MonthState.UNCHANGED)
AWAITING_A_DECISION = (MonthState.HELD, MonthState.REJECTED, MonthState.WITHDRAWN)
_EXIT_STATUS = (
    dict.fromkeys(STANDING, 0) | {MonthState.REFUSED: 2} | dict.fromkeys(AWAITING_A_DECISION, 3)
)


@dataclass(frozen=True)
class Outcome:
    """What a run, a decision or a delivery came to. `path` is that of its release or draft."""

    month: str
    state: MonthState
    message: str = ""
    path: str | None = None
    warnings: Sequence[str] = ()

    @property
    def draft(self) -> str:
        """The id of the draft that awaits a decision, or "" if none does."""
        return Path(self.path).name if self.path and self.state in AWAITING_A_DECISION else ""

    @property
    def exit_status(self) -> int:
        return _EXIT_STATUS.get(self.state, 1)


def attempt_path(workspace: Workspace, month: str) -> Path:
    return workspace.state / "attempts" / f"{month}.json"


def record_attempt(workspace: Workspace, outcome: Outcome) -> None:
    """Store a month's outcome, with a path that still holds if the workspace is moved."""
    stored = replace(outcome, path=outcome.path and workspace.label(Path(outcome.path)))
    path = attempt_path(workspace, outcome.month)
    write_whole(path, to_json({"outcome": asdict(stored), "at": now()}))


def read_attempts(workspace: Workspace) -> dict[str, Outcome]:
    """Give the latest outcome of each month that was ever run."""
    paths = (path for path in (workspace.state / "attempts").glob("*.json") if is_month(path.stem))
    stored = {path.stem: json.loads(path.read_bytes())["outcome"] for path in paths}
    return {m: Outcome(**each | {"state": MonthState(each["state"])}) for m, each in stored.items()}


def months_needing_a_run(workspace: Workspace) -> set[str]:
    """Give the months whose latest run did not end with a release that stands."""
    return {month for month, each in read_attempts(workspace).items() if each.exit_status}
