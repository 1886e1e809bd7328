"""Derive the table's counts and rates from the modelled indicators, and rake the counts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.arrays import Array
from sae_core.errors import list_some
from sae_core.raking.membership import Membership
from sae_core.raking.rake import rake_counts
from sae_core.text import Text
from sae_steps.estimate.result import IndicatorResult
from sae_steps.estimate.rows import add_note, count_rows, rate_rows
from sae_steps.failures import blaming
from sae_steps.ingest.indicator_table import ALL_AREAS
from sae_steps.ingest.month_inputs import MonthInputs

ERROR_COLUMNS = ["mse", "lower", "upper"]

_ON_BORDER = Text("raked with each of its provinces, by its shares")


@dataclass(frozen=True)
class Counts:
    """Every indicator's rows of estimates.csv, by area, once the counts are raked.

    Those in `drawn` get their errors from the fits' draws. `rakings` has the groups of each of
    [counts] that was raked, as a Raking does.
    """

    inputs: MonthInputs
    results: list[IndicatorResult]
    rows: Mapping[str, pd.DataFrame]
    drawn: frozenset[str]
    rakings: Mapping[str, pd.DataFrame]


def derive_counts(inputs: MonthInputs, results: list[IndicatorResult]) -> Counts:
    """Work out each count in turn, rake it where it has totals, and take the rates from them."""
    settings = inputs.settings
    derivation = settings.derivation
    rows = {}
    for result in results:
        rows[result.name] = _modelled_rows(inputs, result)
        if count := result.spec.count:
            rows[count] = count_rows(rows[result.name], inputs.covariates[result.spec.population])
    if not settings.counts and not settings.rates:
        return Counts(inputs, results, rows, frozenset(), {})
    rakings = {}

    def rake(name: str, counts: Array) -> Array:
        if name not in settings.counts:
            return counts
        _require_finite(inputs, name, counts)
        if (totals := inputs.totals(name)) is None:
            return counts
        with blaming(name):
            raked, rakings[name] = _rake(
                inputs, name, counts, totals, _variance(inputs, rows, name)
            )
        return raked

    figures = {name: _derived(inputs, rows, name) for name in ("direct", "synthetic", "unraked")}
    figures["estimate"] = derivation.with_ratios(
        derivation.with_counts(_modelled(inputs, rows, "estimate"), rake)
    )
    drawn = set(settings.derived_indicators)
    for name in settings.modelled_as:
        if name in drawn:
            _require_finite(inputs, name, figures["estimate"][name])
            rows[name] = _derived_rows(inputs, rows, name, figures)
        elif (abs(figures["estimate"][name] / rows[name]["estimate"] - 1) > 1e-12).any():
            rows[name] = rows[name].assign(estimate=figures["estimate"][name])  # raking moved it
            drawn.add(name)
    if rakings and inputs.shares is not None:
        on_border = inputs.areas.index.isin(inputs.shares.index.get_level_values("area_id"))
        for name in drawn if any(len(groups) > 1 for groups in rakings.values()) else ():
            is_new = ~rows[name]["note"].str.contains(_ON_BORDER, regex=False)
            rows[name]["note"] = add_note(rows[name]["note"], on_border & is_new, _ON_BORDER)
    return Counts(inputs, results, rows, frozenset(drawn), rakings)


def _modelled_rows(inputs: MonthInputs, result: IndicatorResult) -> pd.DataFrame:
    rows = rate_rows(result.fitted, result.raking)
    listed = inputs.tables["areas"].rows["area_id"]
    reasons = inputs.missing_reasons(result.name)
    implied = inputs.implied(result.name).reindex(rows.index)
    is_by_province = bool(result.raking) and result.spec.raking_level == "province"
    notes = [
        (result.outliers.areas["outlier"], Text("outlier")),
        (reasons.notna(), "direct estimate " + reasons),
        ((implied < 0) | (implied > 1 + 1e-9), Text("direct rate bounded to [0, 1]")),
        (
            result.fit.data.sampled & ~result.fit.without_set_aside().data.sampled,
            Text("set aside: from its direct estimate"),
        ),
        (rows.index.isin(listed[listed.duplicated()]) & is_by_province, _ON_BORDER),
    ]
    for where, text in notes:
        rows["note"] = add_note(rows["note"], where, text)
    return rows


def _modelled(
    inputs: MonthInputs, rows: Mapping[str, pd.DataFrame], column: str
) -> dict[str, Array]:
    """Give one column of each modelled indicator, with the known columns."""
    own = {name: rows[name][column].to_numpy(float) for name in inputs.settings.indicators}
    return {name: values.to_numpy(float) for name, values in inputs.known_columns.items()} | own


def _derived(
    inputs: MonthInputs, rows: Mapping[str, pd.DataFrame], column: str
) -> dict[str, Array]:
    derivation = inputs.settings.derivation
    return derivation.with_ratios(derivation.with_counts(_modelled(inputs, rows, column)))


def _variance(inputs: MonthInputs, rows: Mapping[str, pd.DataFrame], name: str) -> Array:
    """Give a count's sampling variance in each area, by the delta method. Unsampled, it is 0."""
    derivation = inputs.settings.derivation
    rates = _modelled(inputs, rows, "estimate")
    count = derivation.with_counts(rates)[name]
    variance = np.zeros(len(count))
    for source in derivation.sources(name):
        step = 1e-4 * np.sqrt(rows[source]["smoothed_variance"].fillna(0).to_numpy())
        moved = derivation.with_counts(rates | {source: rates[source] - step})[name]
        variance += ((count - moved) / 1e-4) ** 2
    return variance


def _rake(
    inputs: MonthInputs, name: str, counts: Array, totals: pd.DataFrame, variance: Array
) -> tuple[Array, pd.DataFrame]:
    areas = inputs.areas
    members = Membership.of(areas["province"], areas.index, inputs.shares)
    if inputs.settings.counts[name].raking_level == "national":
        members = Membership.of(pd.Series(ALL_AREAS, areas.index), areas.index)
        totals = totals.select_dtypes("number").sum(skipna=False).to_frame(ALL_AREAS).T
    if len(none := totals.index[totals["estimate"] == 0]):
        raise DataError(
            f"the total of {list_some(none)} is 0, and no area's interval would then be true; "
            'correct it, or set raking_level = "national" or raking = "none" for this count'
        )
    raked, groups = rake_counts(counts, members, totals["estimate"])
    return raked, groups.assign(
        total_variance=totals.get("variance", np.nan),
        summed_variance=members.shares.multiply(members.shares).T @ variance,
    )


def _derived_rows(
    inputs: MonthInputs,
    rows: Mapping[str, pd.DataFrame],
    name: str,
    figures: Mapping[str, Mapping[str, Array]],
) -> pd.DataFrame:
    """Build an indicator's rows from its sources'. A direct estimate of its own comes first."""
    settings = inputs.settings
    sources = [rows[each] for each in settings.derivation.sources(name)]
    own = pd.DataFrame({column: each[name] for column, each in figures.items()}, inputs.areas.index)
    own["direct"] = own["direct"].where(np.isfinite)
    own["sample_size"] = np.max([each["sample_size"] for each in sources], axis=0)
    if (rate := settings.surveyed_as.get(name)) in (*inputs.surveyed, *settings.indicators):
        given = inputs.direct(rate) if rate in settings.indicators else inputs.given(rate)
        population = settings.survey_rates[rate].population
        given = given if name == rate else count_rows(given, inputs.covariates[population])
        own = own.assign(**given[["sample_size", "direct", "direct_variance"]])
    notes = zip(*(each["note"].tolist() for each in sources), strict=True)
    return own.assign(note=list(map(_notes_of_sources, notes)))


def _notes_of_sources(notes: tuple[str, ...]) -> str:
    """Join the notes, but for those about a source's own interval."""
    parts = dict.fromkeys(part for note in notes if note for part in note.split("; "))
    return "; ".join(part for part in parts if not part.startswith("interval"))


def _require_finite(inputs: MonthInputs, name: str, values: Array) -> None:
    if len(areas := inputs.areas.index[~np.isfinite(values)]):
        raise DataError(f"{name}: its formula divides by zero in areas {list_some(areas)}")
