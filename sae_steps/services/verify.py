"""Auditing releases: against the ledger, by their hashes, and by recomputing their figures."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from sae_core import ConvergenceError, DataError
from sae_io.store.entries import Entry
from sae_io.store.release import MANIFEST, Release, StoreError, changed_files, litter_in
from sae_io.store.releases import ReleaseStore
from sae_io.system.durable import sha256_of
from sae_io.workspace import Workspace
from sae_steps.check.draft import ResultError
from sae_steps.check.identity import differing_columns
from sae_steps.ingest.month_inputs import product_version
from sae_steps.ingest.published import stored_with
from sae_steps.ingest.read import stored_inputs
from sae_steps.month import estimate_month
from sae_steps.publish.corrections import corrections_since
from schemas.months import require_month
from schemas.settings import Settings
from schemas.settings.denominators import wrong_denominators


@dataclass(frozen=True)
class Audit:
    """What was found of one version. `remarks` do not make it fail."""

    month: str
    version: int
    faults: list[str]
    remarks: list[str]


def verify_store(workspace: Workspace, month: str | None = None) -> Iterator[Audit]:
    """Audit every version that was ever issued, of one month or of all."""
    store = ReleaseStore(workspace)
    if month and not store.last_number(require_month(month)):
        raise DataError(f"{month} has no release")
    if not store.ledger.exists():
        with suppress(OSError):  # an auditor may only be allowed to read
            store.ledger.migrate()
    for each in [month] if month else store.months():
        on_disk = {release.version: release for release in store.versions(each)}
        issued = ReleaseStore(workspace).issued(each)  # read last, in case a run is publishing
        for number in range(1, max([*on_disk, *issued]) + 1):
            if release := on_disk.get(number):
                faults, remarks = _inspect(release)
                faults += _against_ledger(release, issued.get(number))
                remarks += [
                    f"{name} is not part of it, and was ignored" for name in litter_in(release)
                ]
                if withdrawal := store.withdrawals(each).get(number):
                    remarks.append(f"withdrawn by {withdrawal.by} at {withdrawal.at}")
                yield Audit(each, number, faults, remarks)
            else:
                lost = workspace.label(workspace.releases / each / f"v{number}")
                yield Audit(each, number, [f"it is missing; restore {lost} from a backup"], [])


def _against_ledger(release: Release, entry: Entry | None) -> list[str]:
    if entry is None:
        return ["the ledger has no record of its publication"]
    manifest = release.path / MANIFEST
    if entry.manifest and manifest.exists() and sha256_of(manifest) != entry.manifest:
        return ["it is not the version that the ledger recorded"]
    return []


def verify_release(release: Release) -> list[str]:
    """List what is wrong with a release: nothing, if it is whole and reproduces."""
    return _inspect(release)[0]


def _inspect(release: Release) -> tuple[list[str], list[str]]:
    """Give a release's faults, and the corrections that explain its other differences."""
    try:
        faults = changed_files(release) or _misplaced(release)
        return (faults, []) if faults else _recompute(release)
    except (StoreError, DataError, ConvergenceError, ResultError) as error:
        return [str(error)], []
    except (KeyError, TypeError, AttributeError) as error:
        return [f"{MANIFEST} is damaged: {error!r}"], []


def _recompute(release: Release) -> tuple[list[str], list[str]]:
    draft = estimate_month(stored_inputs(release), stored_with(release))
    settings = draft.inputs.settings
    tables = [(release.estimates, draft.estimates)]
    if release.has_measures:
        tables.append((release.read("measures.csv"), draft.measures.rows))
    unexplained: list[str] = []
    remarks = [f"a count is wrong: {each.cause}" for each in wrong_denominators(settings)]
    for result in draft.results:
        differing = [
            column
            for stored, fresh in tables
            for column in differing_columns(
                _rows_from(result.name, stored, settings),
                _rows_from(result.name, fresh, settings),
                settings,
            )
        ]
        corrections = [
            each
            for each in corrections_since(release, result.table)
            if set(each.columns) & set(differing)
        ]
        remarks += [
            f"{result.name} differs by a later correction: {each.explanation}"
            for each in corrections
        ]
        unexplained += [
            name for name in differing if not any(name in each.columns for each in corrections)
        ]
    if not unexplained:
        return [], remarks
    made_by = release.manifest["packages"]["sae-pipeline"]
    fault = (
        f"recomputing gives another {', '.join(dict.fromkeys(unexplained))} "
        f"(published by version {made_by}, recomputed by {product_version()})"
    )
    return [fault], remarks


def _rows_from(name: str, rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Pick the rows that come from one model, and any that come from none."""
    return rows[rows["indicator"].map(settings.modelled_as).fillna(name) == name]


def _misplaced(release: Release) -> list[str]:
    if (release.manifest["month"], release.manifest["version"]) != (release.month, release.version):
        return [f"it was published as {release.manifest['month']} v{release.manifest['version']}"]
    return []
