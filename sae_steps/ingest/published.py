"""The published figures of earlier months, from which changes and means start."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from sae_core.measures.measuring import LEVEL, LOOKS_BACK
from sae_core.measures.panel import AREA
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.store.stored_settings import stored_settings
from sae_io.workspace import Workspace
from sae_steps.ingest.month_inputs import MonthInputs, digest
from schemas.settings import Settings
from schemas.settings.method import methods_of

EARLIER = "earlier.parquet"  # in a release: the rows that its measures used

_COLUMNS = ["month", "indicator", "geography", "area_id", "estimate", "quality"]
_WITH_METHOD = [*_COLUMNS, "method"]


@dataclass(frozen=True)
class Published:
    """The levels of the months that have a standing version, and the key of each one's figures."""

    rows: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_WITH_METHOD))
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
    if release.has_measures:
        rows = release.read("measures.csv", [*_COLUMNS, "measure"])
        rows = rows[rows["measure"] == LEVEL]
    else:
        rows = release.estimates.assign(geography=AREA)
    methods = method_hashes(stored_settings(release))
    return rows.assign(method=rows["indicator"].map(methods))[_WITH_METHOD]


def method_hashes(settings: Settings) -> dict[str, str]:
    """Give what differs, for each indicator, between months that were estimated differently."""
    return {name: digest(method)[:12] for name, method in methods_of(settings).items()}
