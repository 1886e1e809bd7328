"""Are the unpublished months that a time model uses plausible?"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from sae_core import DataError
from sae_core.text import Text
from sae_steps.check.gates import survey
from sae_steps.check.gates.auxiliary import expect_auxiliary
from sae_steps.check.gates.model import check_model
from sae_steps.check.residuals import check_residuals
from sae_steps.estimate.fit import fit_indicator
from sae_steps.estimate.smooth import smooth_indicator
from sae_steps.ingest.month_inputs import UNPUBLISHED, MonthInputs
from schemas.plausibility.findings import Finding
from schemas.plausibility.ranges import run_suite


def screen_unpublished_history(inputs: MonthInputs) -> Iterator[Finding]:
    """Run the gates on earlier months that were never run, since their rows are about to count."""
    for before, earlier in pairwise([None, *inputs.history]):
        if earlier and earlier.source == UNPUBLISHED:
            preface = Text("in {}, which is unpublished but is used", earlier.month)
            for finding in _screen(earlier, before):
                if finding.severity == "blocking":
                    yield replace(
                        finding, check="history", message=Text("{}, {}", preface, finding.message)
                    )


def _screen(month: MonthInputs, before: MonthInputs | None) -> list[Finding]:
    expectations = list(expect_auxiliary(month, None))
    if before:
        expectations += survey.expect_new_rows(month, before.month, before.tables["direct"].rows)
    found: list[Finding] = []
    for name, spec in month.settings.indicators.items():
        if spec.needs.months > 1:
            expectations += survey.expect_variances(month, name)
            with suppress(DataError):  # then it is a gap, and is reported as one
                fitted = fit_indicator(smooth_indicator(month.indicator(name)))
                found += check_model(check_residuals(fitted), month.settings.gates)
    return [*run_suite("history", expectations), *found]
