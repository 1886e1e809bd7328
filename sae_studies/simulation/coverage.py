"""`sae simulate --population`: a workspace's settings, tried on samples whose truth is known."""

import tempfile
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some
from sae_core.formulas.design import ModelFormula
from sae_core.intervals import normal_quantile
from sae_core.raking.spreading import PROPORTIONAL
from sae_io.examples.starter import labour_settings
from sae_io.exports.public_table import rows_of
from sae_io.workspace import Workspace
from sae_report.tables import Listing
from sae_steps.check.draft import Draft
from sae_steps.failures import blaming
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.month import check_gates, estimate_month
from sae_studies.evaluation.scores import CURRENT, DIRECT, as_direct
from sae_studies.simulation.population import NO_MONTH, Population
from schemas.months import add_months
from schemas.settings import Settings, parse_settings

PUBLISHED = "published"

_ESTIMATORS = [DIRECT, PUBLISHED, CURRENT]
_FIFTHS = ["smallest fifth", "second", "third", "fourth", "largest fifth"]
_FORMS = {
    "relative_error": ("error", "{:.3f}"),
    "bias": ("bias", "{:+.3f}"),
    "coverage": ("coverage", "{:.1%}"),
}
_CHANGE_FORMS = {"change_error": _FORMS["relative_error"], "change_coverage": _FORMS["coverage"]}
_MODEL_KEYS = ("formula", "smoother", "large_area", "method")


@dataclass(frozen=True)
class Study:
    """`table` has relative_error, bias and coverage, with Monte Carlo errors that end in _se.

    Where there is a month before, it has change_error and change_coverage likewise.
    """

    table: pd.DataFrame  # by month, indicator, group of areas and estimator
    held: list[list[str]]  # for each simulated month, what would hold it


def study_population(
    population: Population,
    months: Sequence[str] = (),
    *,
    replicates: int,
    seed: int = 0,
    per_area: float = 300,
    rotating: bool = False,
    on_progress: Callable[[int], object] = int,
) -> Study:
    """Score the settings beside the published method and the direct estimate.

    `months` is by default the last. A time model also gets samples of the months before. With
    `rotating`, they are of a panel. Changes are scored where the population has the month before.
    """
    if replicates < 2 or seed < 0 or not 1 <= per_area <= 100_000:
        raise DataError(
            "a simulation needs 2 replicates, a seed of 0 or more and a sample of 1 to 100,000"
        )
    if absent := sorted(set(months) - set(population.months)):
        raise DataError(f"the population has no rows for {list_some(absent)}")
    windows = {month: _window(population, month) for month in months or [max(population.months)]}
    wanted = sorted(set().union(*windows.values()))
    wanted += sorted({add_months(m, -1) for m in windows} & population.months.keys() - {*wanted})
    scores = []
    held = []
    with tempfile.TemporaryDirectory() as empty:  # so that no gate sees a real month
        workspace = Workspace(Path(empty, "sae.toml"), population.settings)
        for replicate in range(replicates):
            rng = np.random.default_rng([seed, replicate])
            drawn = population.sample(wanted, rng, per_area, rotating=rotating)
            for month in windows:
                with blaming(f"sample {replicate + 1} of {month}"):
                    draft = _estimate(population, drawn, month)
                    held.append(check_gates(workspace, draft).blocking)
                    figures = _figures(population, drawn, draft)
                scores.append(_score(figures, population, month).assign(month=month))
            on_progress(replicate + 1)
    grouped = pd.concat(scores).groupby(["month", "indicator", "areas", "estimator"], sort=False)
    measures = [name for name in _FORMS | _CHANGE_FORMS if any(name in s for s in scores)]
    return Study(grouped.mean().join(grouped[measures].sem().add_suffix("_se")), held)


def _estimate(population: Population, drawn: Mapping[str, MonthInputs], month: str) -> Draft:
    history = (drawn[each] for each in _window(population, month)[:-1] if each in drawn)
    return estimate_month(replace(drawn[month], history=tuple(history)))


def _figures(
    population: Population, drawn: Mapping[str, MonthInputs], draft: Draft
) -> dict[tuple[str, str], pd.DataFrame]:
    """Give the rows of each indicator and estimator, with the change since the month before.

    A time model has its own change, before raking. Any other is a difference of two months' runs.
    """
    published = _published_method(population.settings)

    def tables(run: Draft) -> dict[str, pd.DataFrame]:
        rival = estimate_month(replace(run.inputs, settings=published, history=()))
        direct = as_direct(run.estimates, run.inputs)
        return {DIRECT: direct, PUBLISHED: rival.estimates, CURRENT: run.estimates}

    now = tables(draft)
    settings = population.settings
    rates = [name for name in settings.modelled_as if name not in settings.derivation.counts]
    found = {(name, e): rows_of(now[e], name) for name in rates for e in now}
    found = {key: rows for key, rows in found.items() if len(rows)}
    earlier = add_months(draft.inputs.month, -1)
    if earlier not in drawn:
        return found
    own = {(name, CURRENT): rows for name, rows in _own_changes(draft).items()}
    needs_a_run = len(own) < len(rates)
    before = tables(
        _estimate(population, drawn, earlier)
        if needs_a_run
        else estimate_month(replace(drawn[earlier], settings=published))
    )
    for (name, estimator), rows in found.items():
        change = rows["estimate"] - rows_of(before[estimator], name)["estimate"]
        columns = own.get((name, estimator), change.to_frame("change")).filter(like="change")
        found[name, estimator] = rows.join(columns)
    return found


def _own_changes(draft: Draft) -> dict[str, pd.DataFrame]:
    """Give each rate's change within the fits, before raking, with its standard error."""
    found = {r.name: r.fit.areas for r in draft.results if "change" in r.fit.areas}
    changes = draft.measures.rows.query("measure == 'change_1' and geography == 'area'")
    for name in draft.inputs.settings.rates.keys() & set(changes["indicator"]):
        rows = rows_of(changes, name)
        change = rows_of(draft.estimates, name)["unraked"] - rows["earlier"]
        # That MSE is about the raked change.
        variance = (rows["mse"] - (rows["estimate"] - change) ** 2).clip(lower=0)
        found[name] = pd.DataFrame({"change": change, "change_standard_error": variance**0.5})
    return found


def _window(population: Population, month: str) -> list[str]:
    first = add_months(month, 1 - population.settings.window)
    return [each for each in sorted(population.months) if first <= each <= month]


def _published_method(settings: Settings) -> Settings:
    """Give Verret et al.'s model, with their formulas where the workspace has their columns."""
    theirs = tomllib.loads(labour_settings("published"))["indicators"]
    available = {*settings.derived, *settings.auxiliary_columns}
    indicators = {}
    for name, rate in settings.survey_rates.items():
        if settings.direct_sources(name):
            continue  # they model the rates that the survey gives
        spec = settings.indicators[settings.modelled_as[name]]
        model = {key: theirs.get(name, theirs["unemployment_rate"])[key] for key in _MODEL_KEYS}
        if name not in theirs or not available.issuperset(ModelFormula(model["formula"]).columns):
            model["formula"] = spec.formula
        kept = spec.model_dump(include={"raking", "raking_level", "raking_totals", "confidence"})
        if count := settings.counts.get(str(rate.count)):
            kept |= count.model_dump(include={"raking", "raking_level"})
        if kept["raking"] not in ("none", *PROPORTIONAL):
            model["raking"] = "ratio"
        indicators[name] = kept | model | {"count": rate.count, "population": rate.population}
    given = settings.model_dump(exclude_unset=True, exclude={"counts", "rates", "publication"})
    return parse_settings(given | {"indicators": indicators}, "the published method")


def _score(
    figures: Mapping[tuple[str, str], pd.DataFrame], population: Population, month: str
) -> pd.DataFrame:
    """Average one sample's errors over groups of areas. A count's errors are those of its rate."""
    settings = population.settings
    raked = {*settings.raked_counts, *(s.count for s in settings.indicators.values() if s.is_raked)}
    shown_as = {name: r.count for name, r in settings.survey_rates.items() if r.count in raked}
    parts = []
    for (name, estimator), rows in figures.items():
        value = population.months[month][name]
        error = (rows["estimate"] - value) / value.where(value > 0)
        is_covered = value.between(rows["lower"], rows["upper"]).astype(float)
        columns = {
            "sample_size": rows["sample_size"],
            "relative_error": error.abs(),
            "bias": error,
            "coverage": is_covered.where(rows["lower"].notna()),
        }
        if "change" in rows:
            miss = (rows["change"] - value + population.months[add_months(month, -1)][name]).abs()
            reach = normal_quantile(settings.confidence_of(name)) * rows.get(
                "change_standard_error", np.nan
            )
            columns["change_error"] = miss / value.where(value > 0)
            columns["change_coverage"] = (miss <= reach).astype(float).where((miss - reach).notna())
        scores = pd.DataFrame(columns)
        fifth = (rows["sample_size"].rank(method="first") - 1) * len(_FIFTHS) // len(rows)
        groups = {label: fifth == number for number, label in enumerate(_FIFTHS)}
        groups |= {"unsampled": rows["direct"].isna(), "all": fifth >= 0}
        keys = {"indicator": shown_as.get(name, name), "estimator": estimator}
        parts += [
            {**keys, "areas": label, **scores[chosen].mean()} for label, chosen in groups.items()
        ]
    return pd.DataFrame(parts).dropna(subset="relative_error")


def score_listings(study: Study) -> Iterator[Listing]:
    """Lay out each month's and indicator's scores, with the three estimators side by side."""
    for (month, indicator), part in study.table.groupby(level=["month", "indicator"], sort=False):
        wide = part.droplevel(["month", "indicator"]).unstack("estimator")
        wide = wide.reindex(columns=pd.MultiIndex.from_product([part.columns, _ESTIMATORS]))
        wide = wide.reindex([*_FIFTHS, "unsampled", "all"]).dropna(how="all")
        title = indicator if month == NO_MONTH else f"{indicator}, {month}"
        chance = wide["coverage_se", CURRENT]["all"]
        note = f"The current coverage over all areas has a Monte Carlo error of {chance:.1%}."
        yield Listing(title, _side_by_side(wide, _FORMS), note)
        if "change_error" in wide and wide["change_error"].notna().any(axis=None):
            note = (
                "The error of a change is over the true level. Only a time model has an interval."
            )
            yield Listing(f"{title}: monthly change", _side_by_side(wide, _CHANGE_FORMS), note)


def _side_by_side(wide: pd.DataFrame, forms: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    columns = [wide["sample_size", CURRENT].round().astype(int).rename("mean sample")]
    for measure, (label, form) in forms.items():
        known = [e for e in _ESTIMATORS if wide[measure, e].notna().any()]
        for estimator in known:
            heading = f"{label}: {estimator}" if estimator == known[0] else estimator
            shown = wide[measure, estimator].map(form.format, na_action="ignore")
            columns.append(shown.rename(heading))
    return pd.concat(columns, axis=1).reset_index()


def closing_lines(study: Study) -> list[str]:
    """Say how to read the scores, and how often the gates would have held a month, and why."""
    reasons = Counter(line.partition(" (")[0] for lines in study.held for line in lines)
    return [
        "error is the mean of |estimate / truth - 1|, and bias the same without the bars.",
        "Fifths are by sample size. The smallest has the unsampled, with no direct estimate.",
        f"The gates would hold {sum(map(bool, study.held))} of {len(study.held)} simulated months.",
        *(f"  {count} for {reason}" for reason, count in reasons.most_common()),
    ]
