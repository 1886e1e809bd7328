"""Finding the published months whose inputs have changed since."""

import hashlib
import json
from contextlib import suppress

from sae_core import DataError
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.system.durable import to_json, write_whole
from sae_io.workspace import Workspace
from sae_steps.ingest.month_inputs import digest
from sae_steps.ingest.read import needed_tables, read_month
from sae_steps.ingest.snapshots import take_snapshot
from schemas.problems import InputError


def changed_inputs(workspace: Workspace) -> dict[str, str]:
    """Say, by month, what has changed. A month is read again only if a file has been touched."""
    store = ReleaseStore(workspace)
    memory = workspace.state / "input-checks.json"
    known: dict[str, str] = {}
    with suppress(OSError, ValueError):
        known = json.loads(memory.read_bytes())
    answers = {}
    changes = {}
    for release in filter(None, map(store.latest, store.months())):
        files = sorted(map(str, take_snapshot(workspace, release.month).items()))
        key = digest([files, workspace.settings.model_dump_json(), release.manifest["files"]])
        answers[key] = known[key] if key in known else _change(workspace, release)
        if answers[key]:
            changes[release.month] = answers[key]
    if answers != known:
        with suppress(OSError):  # a monitor may only be allowed to read
            write_whole(memory, to_json(answers))
    return changes


def _change(workspace: Workspace, release: Release) -> str:
    preface = f"inputs changed after v{release.version} was published"
    try:
        inputs = read_month(workspace, release.month, needed_tables(workspace.settings))
    except DataError as error:
        if isinstance(error, InputError) and any(each.awaited for each in error.problems):
            return ""  # an old month's rows may be taken out of the inputs
        return f"{preface}, and are not valid: {error}"
    files = [
        inputs.tables[name].file
        for name, text in inputs.stored.items()
        if hashlib.sha256(text.encode()).hexdigest()
        != release.manifest["files"].get(f"inputs/{name}.csv")
    ]
    return f"{preface}: {', '.join(files)}; `sae run {release.month}` revises it" if files else ""
