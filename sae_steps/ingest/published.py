"""The published figures of earlier months, from which changes and means start."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from sae_core.measures.measuring import LEVEL, LOOKS_BACK
from sae_core.measures.panel import AREA
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.ingest.month_inputs import MonthInputs

EARLIER = "earlier.parquet"  # in a release: the rows that its measures used

_COLUMNS = ["month", "indicator", "geography", "area_id", "estimate", "quality"]


@dataclass(frozen=True)
class Published:
    """The levels of the months that have a standing version, and the key of each one's figures."""

    rows: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_COLUMNS))
    keys: Mapping[str, str] = field(default_factory=dict)


def read_published(workspace: Workspace, inputs: MonthInputs) -> Published:
    """Read the standing version of each earlier month that the models use, up to a year back."""
    store = ReleaseStore(workspace)
    furthest = min(min(periods, default=0) for periods in LOOKS_BACK.values())
    months = [each.month for period, each in inputs.by_period.items() if furthest <= period < 0]
    releases = [release for month in months if (release := store.latest(month))]
    if not releases:
        return Published()
    rows = pd.concat(map(levels_of, releases), ignore_index=True)
    return Published(rows, {each.month: store.standing_key(each.month) for each in releases})


def stored_with(release: Release) -> Published:
    """Give what a release's own measures started from."""
    if EARLIER not in release.manifest["files"]:
        return Published()
    return Published(pd.read_parquet(release.intact(EARLIER)), release.rests_on)


def levels_of(release: Release) -> pd.DataFrame:
    """Read a release's levels. One from before there were measures has only its areas'."""
    if not release.has_measures:
        return release.estimates.assign(geography=AREA)[_COLUMNS]
    rows = release.read("measures.csv", [*_COLUMNS, "measure"])
    return rows.loc[rows["measure"] == LEVEL, _COLUMNS]
