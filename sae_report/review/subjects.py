"""What a review report is about. The steps fill these in, so the report needs to know no step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from sae_core import Design, Diagnostics, ModelFit, OutlierTest, Raking, Selection, Smoothing
from sae_io.store.entries import Entry
from sae_io.store.release import Release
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
    areas: pd.DataFrame
    tables: Sequence[Table]
    product_version: str
    fingerprint: str
    models: Sequence[ReportedModel]
    rows: Mapping[str, pd.DataFrame]  # of estimates.csv, by indicator
    measures: pd.DataFrame
    rakings: Mapping[str, pd.DataFrame]  # the groups of each of [counts] that was raked
    parallel: pd.DataFrame | None  # its levels beside those of the former method
    revision: str
    findings: list[Finding]
    past_months: Sequence[Release]  # oldest first
    last_version: Release | None
    version: int
    draft_id: str


@dataclass(frozen=True)
class Decisions:
    """What reviewers have decided about a draft."""

    rejection: Entry | None
    approvals: Sequence[Entry]
    is_approved: bool
