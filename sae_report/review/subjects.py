"""What a review report is about. The steps fill these in, so the report needs to know no step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from sae_core import Design, Diagnostics, ModelFit, OutlierTest, Raking, Selection, Smoothing
from sae_core.measures.panel import AREA
from sae_core.text import Text
from sae_io.exports.place_names import PlaceNames
from sae_io.exports.public_measures import geography_label
from sae_io.exports.public_table import rows_of
from sae_io.language.wording import Label
from sae_io.store.entries import Entry
from sae_io.store.release import Release
from sae_report.tables import AreaLink
from schemas.plausibility.findings import Finding
from schemas.settings import Settings
from schemas.settings.indicator import Indicator
from schemas.tables.table import Table


@dataclass(frozen=True)
class ReportedModel:
    """One indicator's model, from its sample to its diagnostics. Frames are indexed by area."""

    name: str
    spec: Indicator
    sample: pd.DataFrame
    covariates: pd.DataFrame
    smoothing: Smoothing
    design: Design
    variance: pd.Series  # the sampling variances as the model used them
    selection: Selection | None
    fit: ModelFit
    raking: Raking | None
    outliers: OutlierTest
    diagnostics: Diagnostics


@dataclass(frozen=True)
class ReportedMonth:
    """A month's figures, with what they came from and what they are compared with."""

    month: str
    settings: Settings
    areas: pd.DataFrame  # as `told_apart` names them
    names: PlaceNames
    tables: Sequence[Table]
    product_version: str
    fingerprint: str
    models: Sequence[ReportedModel]
    estimates: pd.DataFrame
    measures: pd.DataFrame
    rakings: Mapping[str, pd.DataFrame]  # the groups of each of [counts] that was raked
    parallel: pd.DataFrame | None  # its levels beside those of the former method
    revision: str
    findings: list[Finding]
    past_months: Sequence[Release]  # oldest first
    last_version: Release | None
    version: int
    draft_id: str

    @cached_property
    def rows(self) -> dict[str, pd.DataFrame]:
        """The rows of `estimates`, by indicator."""
        return {name: rows_of(self.estimates, name) for name in self.settings.modelled_as}

    def place_cells(self, rows: pd.DataFrame) -> list[AreaLink | str]:
        """Name the places of rows of measures: an area by a link, and others with their kind."""
        french = self.names.in_language(rows, "fr")["area_name"]
        named = zip(rows["geography"], rows["area_id"], rows["area_name"], french, strict=True)
        return [
            AreaLink(place, self.areas["area_name"].get(place, name))
            if kind == AREA
            else Text("{} ({})", Label(name, in_french), geography_label(kind))
            for kind, place, name, in_french in named
        ]


@dataclass(frozen=True)
class Decisions:
    """What reviewers have decided about a draft."""

    rejection: Entry | None
    approvals: Sequence[Entry]
    is_approved: bool
