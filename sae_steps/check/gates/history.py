"""Are the unpublished months that a time model uses plausible?"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from sae_core import DataError
from sae_core.text import Text
from sae_steps.check.draft import Draft
from sae_steps.check.gates import survey
from sae_steps.check.gates.auxiliary import expect_auxiliary
from sae_steps.check.gates.model import check_model
from sae_steps.check.residuals import check_residuals
from sae_steps.estimate.fit import fit_indicator
from sae_steps.estimate.smooth import smooth_indicator
from sae_steps.ingest.month_inputs import UNPUBLISHED, MonthInputs
from schemas.months import month_range
from schemas.plausibility.findings import Finding
from schemas.plausibility.ranges import run_suite


def screen_unpublished_history(draft: Draft) -> Iterator[Finding]:
    """Run the gates on earlier months that were never run, since their rows are about to count."""
    inputs = draft.inputs
    histories = {r.name: h for r in draft.results if (h := r.fit.history()) is not None}
    for before, earlier in pairwise([None, *inputs.history] if histories else []):
        if earlier and earlier.source == UNPUBLISHED:
            preface = Text("in {}, which is unpublished but is used", earlier.month)
            period = 1 - len(month_range(earlier.month, inputs.month))
            doubted = {name: _is_doubted(each, period) for name, each in histories.items()}
            for finding in _screen(earlier, before, doubted):
                if finding.severity == "blocking":
                    yield replace(
                        finding, check="history", message=Text("{}, {}", preface, finding.message)
                    )


def _is_doubted(history: pd.DataFrame, period: int) -> bool:
    """Say whether a month needs a fit of its own. A model that marks no suspects doubts all."""
    rows = history[history.index.get_level_values("period") == period]
    return "is_suspect" not in rows or bool(rows["is_suspect"].any())


def _screen(
    month: MonthInputs, before: MonthInputs | None, doubted: Mapping[str, bool]
) -> list[Finding]:
    expectations = list(expect_auxiliary(month, None))
    if before:
        expectations += survey.expect_new_rows(month, before.month, before.tables["direct"].rows)
    found: list[Finding] = []
    for name in month.surveyed:
        users = (n for n in doubted if name in (n, *month.settings.direct_sources(n)))
        expectations += survey.expect_variances(month, name) if any(users) else []
    for name, is_doubted in doubted.items():
        if is_doubted:
            with suppress(DataError):  # then it is a gap, and is reported as one
                fitted = fit_indicator(smooth_indicator(month.indicator(name)))
                found += check_model(check_residuals(fitted), month.settings.gates)
    return [*run_suite("history", expectations), *found]
