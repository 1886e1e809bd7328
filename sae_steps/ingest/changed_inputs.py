"""Finding out whether a published month's inputs have changed since."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from sae_core import DataError
from sae_io.store.release import Release
from sae_io.store.stored_settings import under_method_of
from sae_io.system.durable import to_json, write_whole
from sae_io.workspace import Workspace
from sae_steps.ingest.month_inputs import MonthInputs, digest
from sae_steps.ingest.read import needed_tables, read_month
from sae_steps.ingest.snapshots import snapshot_hash, take_snapshot
from schemas.problems import InputError

_READ_BY = {
    "paths", "areas", "auxiliary", "derived", "indicators", "counts", "rates", "tables",
    "microdata", "report",
}  # fmt: skip


@dataclass(frozen=True)
class InputChange:
    """How a month's rows differ from a release's. It is false if they do not."""

    rows_hash: str = ""  # of the rows as they are now
    files: str = ""  # those that changed, if the inputs are valid
    error: str = ""  # why they are not
    is_out_of_sight: bool = False  # it was seen earlier, and the rows have been taken away since

    def __bool__(self) -> bool:
        return bool(self.rows_hash)


def input_change(workspace: Workspace, release: Release) -> InputChange:
    """Compare a month's inputs with a release's. They are read only if a file has been touched."""
    workspace = under_method_of(release, workspace)  # another may read other columns
    key = _key(workspace, snapshot_hash(take_snapshot(workspace, release.month)))
    last_seen = InputChange()
    with suppress(OSError, ValueError, KeyError, TypeError):
        memory = json.loads(_memory(workspace, release).read_bytes())
        if memory["release"] == digest(release.manifest["files"]):
            last_seen = InputChange(**memory["change"])
            if memory["key"] == key:
                return last_seen
    change = _compare(workspace, release, needed_tables(workspace.settings))
    if change is None:
        change = _compare_what_is_left(workspace, release) or replace(
            last_seen, is_out_of_sight=True
        )
    _remember(workspace, release, key, change)
    return change


def note_inputs_of(workspace: Workspace, release: Release, inputs: MonthInputs) -> None:
    """Remember the files that a new release was read from, so that its delivery need not read."""
    key = _key(under_method_of(release, workspace), inputs.snapshot_hash)
    _remember(workspace, release, key, InputChange())


def _key(workspace: Workspace, snapshot: str) -> str:
    settings = workspace.settings.model_dump_json(include=_READ_BY)
    return digest([snapshot, settings])


def _memory(workspace: Workspace, release: Release) -> Path:
    return workspace.state / "input-checks" / f"{release.month}.json"


def _remember(workspace: Workspace, release: Release, key: str, change: InputChange) -> None:
    with suppress(OSError):  # a monitor may only be allowed to read
        memory = {"release": digest(release.manifest["files"]), "key": key}
        write_whole(_memory(workspace, release), to_json({**memory, "change": asdict(change)}))


def _compare_what_is_left(workspace: Workspace, release: Release) -> InputChange | None:
    """Compare each table by itself, so that one that is absent hides no correction of another."""
    names = (name for name in needed_tables(workspace.settings) if name != "areas")
    changes = (_compare(workspace, release, ["areas", name]) for name in names)
    return next(filter(None, changes), None)


def _compare(workspace: Workspace, release: Release, names: list[str]) -> InputChange | None:
    """Compare the named tables, or give None if any has no rows for the month."""
    try:
        inputs = read_month(workspace, release.month, names)
    except DataError as error:
        if isinstance(error, InputError) and any(each.awaited for each in error.problems):
            return None  # an old month's rows may be taken out of the inputs
        return InputChange(digest(str(error)), error=str(error))
    files = [
        inputs.tables[name].file
        for name, text in inputs.stored.items()
        if hashlib.sha256(text.encode()).hexdigest()
        != release.manifest["files"].get(f"inputs/{name}.csv")
    ]
    return InputChange(inputs.rows_hash, ", ".join(files)) if files else InputChange()
