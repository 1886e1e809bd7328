"""Every measure of an ad hoc group of areas, from a stored release."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some
from sae_io.exports.public_table import rows_of
from sae_io.store.release import Release, changed_files
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.estimate.measures import measure_month
from sae_steps.ingest.published import stored_with
from sae_steps.ingest.read import stored_inputs
from sae_steps.month import estimate_counts
from schemas.months import require_month

COMBINED = "combined"  # the group's geography and id


def standing_release(workspace: Workspace, month: str) -> Release:
    """Give the month's version that stands, once it is found to be whole."""
    store = ReleaseStore(workspace)
    release = store.latest(require_month(month))
    if release is None:
        why = "no version that stands" if store.last_number(month) else "no release"
        raise DataError(f"{month} has {why}; `sae status` shows each month's")
    if faults := changed_files(release):
        raise release.damaged("", faults[0])
    return release


def combine_areas(release: Release, areas: Sequence[str], name: str = "") -> pd.DataFrame:
    """Give the rows that measures.csv would have had for a region of these areas.

    The figures are sums of the release's own. Its models are fitted again for their errors.
    """
    known = set(release.estimates["area_id"])
    if unknown := [repr(each) for each in areas if each not in known]:
        example = min(known)
        raise DataError(
            f"--areas: {release.month} has no area {list_some(unknown)}; its ids are like {example}"
        )
    if twice := sorted({each for each in areas if areas.count(each) > 1}):
        raise DataError(f"--areas: {list_some(twice)} would count twice")
    counts = estimate_counts(stored_inputs(release))
    rows = {
        indicator: own.assign(estimate=rows_of(release.estimates, indicator)["estimate"])
        for indicator, own in counts.rows.items()
    }
    group = pd.DataFrame({"area_id": areas}).assign(
        geography=COMBINED, region_id=COMBINED, region_name=name or " + ".join(areas)
    )
    measures = measure_month(replace(counts, rows=rows), stored_with(release), group).rows
    if COMBINED not in set(measures["geography"]):
        raise DataError("no indicator can be added up over areas: give one `count` or `ratio`")
    return measures[measures["geography"] == COMBINED]
