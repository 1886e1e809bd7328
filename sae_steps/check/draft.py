"""All indicators of a month in one table, checked before anything is written."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.text import Text
from sae_io.exports.public_table import grade
from sae_steps.check.residuals import IndicatorResult
from sae_steps.estimate.rows import add_note, count_rows, rate_rows
from sae_steps.ingest.month_inputs import MonthInputs
from schemas.problems import InputError
from schemas.tables.table import Table
from schemas.tables.well_formed import ESTIMATE_COLUMNS, check_table, output_schema


class ResultError(Exception):
    """The product's own results broke a rule. This is a fault of the product, not of the input."""


@dataclass(frozen=True)
class Draft:
    inputs: MonthInputs
    results: list[IndicatorResult]
    estimates: pd.DataFrame


def assemble_draft(inputs: MonthInputs, results: list[IndicatorResult]) -> Draft:
    """Put every indicator's rows in one table, and check that it is well formed."""
    listed = inputs.tables["areas"].rows["area_id"]
    on_border = inputs.areas.index.isin(listed[listed.duplicated()])
    parts = []
    for result in results:
        rows = rate_rows(result.fitted, result.raking)
        rows["note"] = add_note(rows["note"], result.outliers.areas["outlier"], Text("outlier"))
        reasons = inputs.missing_reasons(result.name)
        rows["note"] = add_note(rows["note"], reasons.notna(), "direct estimate " + reasons)
        aside = result.fit.data.sampled & ~result.fit.without_set_aside().data.sampled
        rows["note"] = add_note(rows["note"], aside, Text("set aside: from its direct estimate"))
        if result.raking and result.spec.raking_level == "province":
            rows["note"] = add_note(
                rows["note"], on_border, Text("raked with each of its provinces, by its shares")
            )
        rows = inputs.areas.join(rows).assign(month=inputs.month)
        parts.append(rows.assign(indicator=result.name))
        if result.spec.count:
            counts = count_rows(rows, inputs.covariates[result.spec.population])
            _require_totals(counts, result)
            parts.append(counts.assign(indicator=result.spec.count))
    table = pd.concat(parts).reset_index()
    table["quality"] = grade(table["cv"], inputs.settings.publication)
    table = table[ESTIMATE_COLUMNS]
    as_written = Table("estimates.csv", table.set_axis(table.index + 2))
    problems = check_table(as_written, output_schema(inputs.settings))
    if problems:
        raise ResultError(f"the results are not valid:\n{InputError(problems)}")
    return Draft(inputs, results, table)


def _require_totals(counts: pd.DataFrame, result: IndicatorResult) -> None:
    if result.raking:
        members = result.raking.membership
        values = counts["estimate"][result.raking.areas.index].to_numpy()
        gap = members.sum(values) - result.raking.groups["total"]
        if not (gap.abs() <= 1e-10 * members.sum(np.abs(values))).all():
            raise ResultError(f"raked {result.spec.count} does not add up to its totals")
