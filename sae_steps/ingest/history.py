"""Which rows of earlier months a time model may use.

A published month gives the rows of its latest release. One that is held, rejected or withdrawn,
and has no release that stands, gives none. Any other gives its rows in the inputs.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from sae_core import DataError
from sae_core.text import Text
from sae_io.inputs.tables import months_with_inputs
from sae_io.store.attempts import MonthState, read_attempts
from sae_io.store.drafts import stored_drafts
from sae_io.store.release import Release, StoreError
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.ingest.month_inputs import UNPUBLISHED, MonthInputs
from schemas.months import add_months
from schemas.problems import InputError
from schemas.settings.whole import Paths

_STOPS: dict[MonthState | None, str] = {
    MonthState.HELD: Text("held"),
    MonthState.REJECTED: Text("rejected"),
    MonthState.WITHDRAWN: Text("withdrawn"),
}

Reader = Callable[[Workspace, str], MonthInputs]


class History:
    """The earlier months that a time model may use. Each is read at most once."""

    def __init__(self, workspace: Workspace, read: Reader) -> None:
        self._workspace = workspace
        self._read = read
        self._store = ReleaseStore(workspace)
        self._found: dict[str, tuple[MonthInputs | None, str]] = {}

    @cached_property
    def _stopped(self) -> dict[str, MonthState]:
        # A draft outlasts the record of the latest attempt, which a later failure overwrites.
        unreleased = {draft.month for draft in stored_drafts(self._workspace)} - set(
            self._store.months()
        )
        attempts = read_attempts(self._workspace).items()
        latest = {
            month: each.state
            for month, each in attempts
            if each.state in (MonthState.HELD, MonthState.REJECTED)
        }
        withdrawn = filter(self._store.standing_withdrawal, self._store.months())
        return (
            dict.fromkeys(unreleased, MonthState.HELD)
            | latest
            | dict.fromkeys(withdrawn, MonthState.WITHDRAWN)
        )

    @cached_property
    def _with_inputs(self) -> set[str] | None:
        """None where only trying can tell."""
        settings = self._workspace.settings
        per_month = any("{month}" in options.file for options in settings.tables.values())
        return None if per_month else months_with_inputs(self._workspace)

    def before(self, month: str) -> tuple[tuple[MonthInputs, ...], list[str]]:
        """Give the window's usable months, oldest first, and what a reviewer should know."""
        found = {
            each: self._month(each) for each in _window(month, self._workspace.settings.window)
        }
        used = tuple(inputs for inputs, _ in found.values() if inputs)
        notes = [note for _, note in found.values() if note]
        gaps = [m for m, pair in found.items() if pair == (None, "") and used and m > used[0].month]
        if gaps:
            notes.append(Text("{} have no inputs, and are gaps in the time model", ", ".join(gaps)))
        if unpublished := [each.month for each in used if each.source == UNPUBLISHED]:
            notes.append(Text("the time model uses unpublished rows of {}", ", ".join(unpublished)))
        return used, notes

    def changed_since(self, release: Release) -> list[str]:
        """List the earlier months whose rows or published figures are not those it used."""
        try:
            used = release.manifest["history"]
            changed = []
            for month in _window(release.month, release.manifest["window"]):
                latest = self._store.latest(month)
                then = used.get(month, {})
                if latest and then.get("source") == f"v{latest.version}":
                    continue
                changed += [month] if self.rows_hash(month) != then.get("rows_hash") else []
            changed += filter(release.rests_on.get, self._store.newly_published_under(release))
        except (StoreError, KeyError):
            return []  # damage is for `sae verify` to report
        return sorted(set(changed))

    def key(self, month: str) -> list[str | None]:
        """Give what changes whenever a month's rows or its published figures do."""
        return [self.rows_hash(month), self._store.standing_key(month)]

    def rows_hash(self, month: str) -> str | None:
        """Give the hash of the rows that a time model would now take of a month, if any."""
        inputs = self._month(month)[0]
        return inputs.rows_hash if inputs else None

    def _month(self, month: str) -> tuple[MonthInputs | None, str]:
        if month not in self._found:
            self._found[month] = self._find(month)
        return self._found[month]

    def _find(self, month: str) -> tuple[MonthInputs | None, str]:
        latest = self._store.latest(month)
        stopped = _STOPS.get(self._stopped.get(month))
        if latest and (inputs := self._as_released(latest)):
            note = Text(
                "{} is {}, so the time model uses its published v{}", month, stopped, latest.version
            )
            return inputs, note if stopped else ""
        if stopped:
            return None, Text("{} is {}, so the time model leaves it out", month, stopped)
        if self._with_inputs is not None and month not in self._with_inputs:
            return None, ""
        try:
            return self._read(self._workspace, month), ""
        except DataError as error:
            if isinstance(error, InputError) and all(each.awaited for each in error.problems):
                return None, ""
            reason = str(error).partition("\n")[0]
            return None, Text("{} is not valid, so the time model leaves it out: {}", month, reason)

    def _as_released(self, release: Release) -> MonthInputs | None:
        for name in ("areas", "direct", "auxiliary"):
            release.intact(f"inputs/{name}.csv")
        plain = {"paths": Paths(), "tables": {}, "microdata": None}
        settings = self._workspace.settings.model_copy(update=plain)
        stored = Workspace(release.path / "sae.toml", settings, released=True)
        try:
            return replace(self._read(stored, release.month), source=f"v{release.version}")
        except DataError:
            return None  # the formula now needs a column that the release did not keep


def _window(month: str, length: int) -> list[str]:
    return [add_months(month, back) for back in range(1 - length, 0)]
