"""Smooth one indicator's sampling variances."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core import (
    DataError,
    Design,
    SmootherOptions,
    Smoothing,
    augmented_covariates,
    smooth_variances,
)
from sae_core.arrays import Array
from sae_core.formulas.design import ModelFormula
from sae_core.models.area_data import prepare_areas
from sae_core.models.interface import ModelInputs
from sae_core.text import Text
from sae_steps.failures import blaming
from sae_steps.ingest.indicator_table import IndicatorTable
from schemas.settings.indicator import Indicator


@dataclass(frozen=True)
class Smoothed:
    """One indicator's data, ready to be fitted.

    `earlier` holds the earlier months that can be modelled; `gaps` says why others cannot.
    """

    table: IndicatorTable
    smoothing: Smoothing
    design: Design
    earlier: Mapping[int, ModelInputs]
    gaps: tuple[str, ...]

    @property
    def model_inputs(self) -> ModelInputs:
        return ModelInputs(
            direct=self.table.sample["direct"],
            variance=self.smoothing.variance,
            covariates=self._covariates(),
            degrees_of_freedom=self._degrees_of_freedom(),
            smoothed_at=self.smoothing.smoothed_at,
            sample_size=self.table.sample.get("sample_size"),
            size=self.table.size,
            provinces=self.table.provinces,
            places=self.table.places,
            earlier=self.earlier,
            variance_function=self.smoothing.variance_function,
            neighbours=self.table.neighbours,
            columns=self.table.covariates,
        )

    def _covariates(self) -> pd.DataFrame:
        table = self.table
        if table.spec.raking != "augmented":
            return self.design.matrix
        population = table.covariates[table.spec.population]
        groups, shares = table.raking_groups
        return augmented_covariates(
            self.design.matrix, self.smoothing.variance, population, groups, shares=shares
        )

    def _degrees_of_freedom(self) -> pd.Series | None:
        """Give each variance's. One that was smoothed or replaced is taken as known."""
        if not self.table.spec.estimated_variances:
            return None
        sample = self.table.sample
        freedom = sample["sample_size"].astype(float) - 1
        own = self.smoothing.variance == sample["direct_variance"]
        return freedom.where(own | (freedom == 0), np.inf)


def smooth_indicator(table: IndicatorTable) -> Smoothed:
    """Smooth the variances and build the covariates, for this month and the earlier ones."""
    spec = table.spec
    sample = table.sample
    sampled = sample["direct"].notna().to_numpy()
    with blaming(table.name):
        if not table.released:
            refuse_formula_slips(spec, sample, table.covariates)
        smoothing = smooth_variances(
            sample["direct"],
            sample["direct_variance"],
            sample.get("sample_size"),
            smoother=spec.smoother,
            large_area=spec.cut_off,
            options=smoother_options(spec, sample, table.covariates),
        )
        design = ModelFormula(spec.formula).build(table.covariates, sampled)
    earlier = {}
    gaps = []
    for period, month in table.earlier.items():
        try:
            inputs = smooth_indicator(month).model_inputs
            prepare_areas(
                inputs.direct, inputs.variance, inputs.covariates
            )  # refuses as a fit would
            earlier[period] = inputs
        except DataError as error:
            gaps.append(Text("{} cannot be modelled, and is a gap: {}", month.month, error))
    return Smoothed(table, smoothing, design, earlier, tuple(gaps))


def refuse_formula_slips(spec: Indicator, sample: pd.DataFrame, covariates: pd.DataFrame) -> None:
    """Refuse a model or variance formula that cannot be what was meant."""
    ModelFormula(spec.formula).refuse_slips(covariates, sample["direct"].notna().to_numpy())
    if spec.gvf_formula:
        ModelFormula(spec.gvf_formula).refuse_slips(*_gvf_data(sample, covariates))


def _gvf_data(sample: pd.DataFrame, covariates: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    own = {name: sample[name].astype(float) for name in ("direct", "sample_size") if name in sample}
    data = covariates.assign(**own)[sample["direct"].notna()]
    return data, np.ones(len(data), bool)


def smoother_options(
    spec: Indicator, sample: pd.DataFrame, covariates: pd.DataFrame
) -> SmootherOptions:
    """Build what the chosen smoother needs beyond sample sizes."""
    sampled = sample["direct"].notna()
    gvf_terms = linking = None
    if spec.gvf_formula:
        gvf_terms = ModelFormula(spec.gvf_formula).build(*_gvf_data(sample, covariates)).matrix
    if spec.smoother == "model-1" or (spec.smoother == "wasm" and not spec.wasm_weights):
        linking = ModelFormula(spec.formula).build(covariates, sampled.to_numpy()).matrix
    return SmootherOptions(
        gvf_terms=gvf_terms,
        rate=covariates[spec.rate_column] if spec.rate_column else None,
        weights=spec.wasm_weights,
        covariates=linking,
        design=sample,
        large_domain=spec.large_domain,
        b=spec.household_factor,
    )
