"""Is the auxiliary table plausible, alone and beside the last published month's?"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from sae_core.diagnostics.wild_values import wild_values
from sae_core.formulas.expressions import Expression, derive_columns
from sae_core.text import Text
from sae_steps.ingest.month_inputs import MonthInputs
from schemas.months import add_months
from schemas.plausibility.findings import Severity
from schemas.plausibility.ranges import Expectation

_FEWEST_AREAS = 12  # with fewer, columns line up by chance


def expect_auxiliary(inputs: MonthInputs, earlier: pd.DataFrame | None) -> Iterator[Expectation]:
    """Expect columns in range, in the right rows, and near the `earlier` table's."""
    gates = inputs.settings.gates
    counts = inputs.settings.auxiliary.counts
    for name, (low, high) in gates.ranges.items():
        message = Text("outside its plausible range")
        yield Expectation(
            "auxiliary_range", "blocking", name, message, inputs.covariates[name], low, high
        )
    specs = inputs.settings.indicators.values()
    used = dict.fromkeys(
        name for spec in specs for name in spec.column_kinds() if name not in spec.needs.variances
    )
    yield Expectation(
        "covariate_gap",
        "blocking",
        "auxiliary",
        Text("a covariate has a value this many times the others' range away from them"),
        wild_values(inputs.covariates[list(used)]),
        high=gates.covariate_gap,
    )
    rows = inputs.tables["auxiliary"].rows.set_index("area_id").select_dtypes("number")
    before = None if earlier is None else earlier.set_index("area_id").select_dtypes("number")
    if len(rows) >= _FEWEST_AREAS:
        yield Expectation(
            "auxiliary_shift",
            "blocking",
            "auxiliary",
            Text("a column fits the areas better one row up or down, so it looks shifted by a row"),
            pd.Series({name: _shift_ratio(name, rows, counts, before) for name in rows}),
            low=gates.row_shift,
        )
    if len(rows) >= _FEWEST_AREAS and len(counts) > 1:
        correlation = rows[counts].rank().corr().mask(np.eye(len(counts), dtype=bool))
        yield Expectation(
            "auxiliary_size",
            "blocking",
            "auxiliary",
            Text(
                "a count does not rise with the other counts, so its rows may be in another order"
            ),
            correlation.max(),
            low=gates.size_correlation,
        )
    if before is not None:
        yield from _against_earlier(inputs, rows, before)


def expect_fresh_auxiliary(
    inputs: MonthInputs, rows_in: Callable[[str], pd.DataFrame | None]
) -> Iterator[Expectation]:
    """Expect a column to have moved if it did in each of the last two or three months.

    `rows_in` gives an earlier month's table. So a yearly or a constant column is never in doubt.
    """
    now = inputs.tables["auxiliary"].rows
    suspects = list(now.select_dtypes("number"))
    steps = 0
    for back in range(1, 5):
        before = rows_in(add_months(inputs.month, -back)) if suspects else None
        if before is None:
            break
        both = now.merge(before, on="area_id", suffixes=("", " before"))
        same = {n: (both[n] == both[f"{n} before"]).mean() for n in suspects if n in before}
        suspects = [n for n, share in same.items() if (share > 0.95 if back == 1 else share < 0.5)]
        now, steps = before, back
    month = add_months(inputs.month, -1)
    for name in suspects if steps >= 3 else ():
        message = Text(
            "it usually moves, yet repeats {}: the auxiliary rows look sent again", month
        )
        severity: Severity = "blocking" if inputs.settings.gates.stale_auxiliary else "warning"
        yield Expectation("repeated_auxiliary", severity, name, message, 1.0, high=0.95)


def _shift_ratio(
    name: str, rows: pd.DataFrame, counts: list[str], before: pd.DataFrame | None
) -> float:
    """Measure how much better a column fits once it is moved by one row.

    The misfit with a one-row shift undone, over the misfit as it is. Rows are in file order.
    """
    scale = np.log1p if name in counts else np.asarray
    values = pd.Series(scale(rows[name]), rows.index)
    ratios = []

    def gain(other: pd.Series, lag: int) -> float:
        moved, still = ((values.shift(step) - other).dropna() for step in (lag, 0))
        if len(moved) < _FEWEST_AREAS - 1:
            return np.inf
        misfit = [(gap - gap.median()).abs().mean() for gap in (moved, still)]
        return float(misfit[0] / misfit[1]) if misfit[1] > 0 else np.inf

    for lag in (-1, 1):
        if name in counts and len(counts) > 1:
            ratios.append(max(gain(np.log1p(rows[each]), lag) for each in counts if each != name))
        if before is not None and name in before:
            ratios.append(gain(pd.Series(scale(before[name].reindex(rows.index)), rows.index), lag))
    return min(ratios, default=np.nan)


def _against_earlier(
    inputs: MonthInputs, rows: pd.DataFrame, before: pd.DataFrame
) -> Iterator[Expectation]:
    settings = inputs.settings
    gates = inputs.settings.gates
    common = rows.index.intersection(before.index)
    counts = [name for name in settings.auxiliary.counts if name in before]
    earlier_sum = before.loc[common, counts].sum()
    yield Expectation(
        "auxiliary_change",
        "warning",
        "auxiliary",
        Text("a column's sum is this many times the last published month's"),
        rows.loc[common, counts].sum() / earlier_sum.where(earlier_sum > 0),
        1 / gates.auxiliary_change,
        gates.auxiliary_change,
    )
    for name, text in settings.derived.items():
        if set(Expression(text).columns) <= set(before):
            before = derive_columns(before, {name: text})
    populations = {rate.population for rate in settings.survey_rates.values()}
    for name in (column for column in before if column in populations):
        change = (inputs.covariates[name] / before[name] - 1)[common]
        limit = gates.population_change
        message = Text("changed by this share since the last published month")
        yield Expectation("population_change", "warning", name, message, change, -limit, limit)
        changed = int((change.abs() > limit).sum())
        if changed > 2:  # one merger or boundary change moves two areas
            yield Expectation(
                "population_change",
                "blocking",
                name,
                Text(
                    "jumped in this share of areas; look for shifted rows or other units in "
                    "auxiliary"
                ),
                changed / len(change),
                high=gates.population_changed_share,
            )
