"""All indicators of a month in one table, checked before anything is written."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.measures.measuring import LEVEL
from sae_core.measures.panel import AREA
from sae_steps.estimate.counts import ERROR_COLUMNS, Counts
from sae_steps.estimate.measures import MonthMeasures
from sae_steps.estimate.result import IndicatorResult
from sae_steps.ingest.month_inputs import MonthInputs, digest
from schemas.problems import InputError
from schemas.tables.across_tables import PROVINCE, TOTAL
from schemas.tables.table import Table
from schemas.tables.well_formed import ESTIMATE_COLUMNS, check_table, output_schema


class ResultError(Exception):
    """The product's own results broke a rule. This is a fault of the product, not of the input."""


@dataclass(frozen=True)
class Draft:
    counts: Counts
    measures: MonthMeasures
    estimates: pd.DataFrame

    @property
    def inputs(self) -> MonthInputs:
        return self.counts.inputs

    @property
    def results(self) -> list[IndicatorResult]:
        return self.counts.results

    @property
    def rests_on(self) -> dict[str, str]:
        """The earlier figures that its public files quote, as in `Release.rests_on`."""
        return dict(self.measures.rests_on) if self.inputs.settings.publication.measures else {}

    @property
    def fingerprint(self) -> str:
        own = self.inputs.fingerprint
        return digest([own, self.rests_on]) if self.rests_on else own


def assemble_draft(counts: Counts, measures: MonthMeasures) -> Draft:
    """Put every indicator's rows in one table, and check that it is well formed and adds up."""
    inputs = counts.inputs
    levels = measures.rows[measures.rows["measure"] == LEVEL].set_index("area_id")
    graded = [*ERROR_COLUMNS, "cv", "quality", "note"]
    parts = []
    for name in inputs.settings.modelled_as:
        own = levels[(levels["indicator"] == name) & (levels["geography"] == AREA)]
        rows = inputs.areas.join(counts.rows[name].assign(**own[graded]))
        parts.append(rows.assign(month=inputs.month, indicator=name))
    table = pd.concat(parts).reset_index().reindex(columns=ESTIMATE_COLUMNS)
    as_written = Table("estimates.csv", table.set_axis(table.index + 2))
    if problems := check_table(as_written, output_schema(inputs.settings)):
        raise ResultError(f"the results are not valid:\n{InputError(problems)}")
    if not np.isfinite(measures.rows[["estimate", *ERROR_COLUMNS]]).all(axis=None):
        raise ResultError("the results are not valid: a measure has no finite error")
    _require_totals(counts, levels)
    return Draft(counts, measures, table)


def _require_totals(counts: Counts, levels: pd.DataFrame) -> None:
    """Check the provinces' and the total's rows, which are sums of areas, against the totals."""
    settings = counts.inputs.settings
    raked = [(n, settings.counts[n].raking_level, groups) for n, groups in counts.rakings.items()]
    raked += [
        (str(r.spec.count), r.spec.raking_level, r.raking.groups)
        for r in counts.results
        if r.raking
    ]
    for name, level, groups in raked:
        rows = levels[levels["indicator"] == name]
        sums = rows.loc[rows["geography"] == PROVINCE, "estimate"].reindex(groups.index)
        if level == "national":
            sums = rows.loc[rows["geography"] == TOTAL, "estimate"]
        allowed = 1e-10 * rows.loc[rows["geography"] == AREA, "estimate"].abs().sum()
        if not np.allclose(sums, groups["total"], rtol=0, atol=allowed):
            raise ResultError(f"raked {name} does not add up to its totals")
