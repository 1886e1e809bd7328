"""A month's order for the commands that need no Prefect. flows/month.py has the same as tasks."""

from dataclasses import replace

from sae_core import ConvergenceError, DataError
from sae_core.text import Text
from sae_io.store.stored_settings import under_method_of
from sae_io.workspace import Workspace
from sae_report.review.month_report import Figures
from sae_steps.check.draft import Draft, assemble_draft
from sae_steps.check.expectations import check_expectations
from sae_steps.check.parallel import side_by_side
from sae_steps.check.residuals import check_residuals
from sae_steps.check.review import Review, review_draft
from sae_steps.estimate.counts import Counts, derive_counts
from sae_steps.estimate.indicator import estimate_indicator
from sae_steps.estimate.measures import measure_month
from sae_steps.failures import Refusals
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.published import Published, read_published
from sae_steps.ingest.read import ingest_month
from sae_steps.publish.reporting import draw_figures
from schemas.plausibility.findings import Finding


def prepare_release(workspace: Workspace, month: str) -> tuple[Review, Figures]:
    """Take a month from its input files to the point of publication. Nothing is written."""
    inputs = ingest_month(workspace, month)
    draft = estimate_month(inputs, read_published(workspace, inputs))
    return check_gates(workspace, draft), draw_figures(workspace, draft)


def estimate_month(inputs: MonthInputs, published: Published | None = None) -> Draft:
    """Estimate the whole table and its measures, which start from the `published` months."""
    counts = estimate_counts(inputs)
    return assemble_draft(counts, measure_month(counts, published or Published()))


def estimate_counts(inputs: MonthInputs) -> Counts:
    """Smooth and fit every indicator, check its residuals, and rake the counts."""
    results = []
    with Refusals() as refusals:
        for name in inputs.settings.indicators:
            with refusals.gathering():
                results.append(check_residuals(*estimate_indicator(inputs.indicator(name))))
    return derive_counts(inputs, results)


def check_gates(workspace: Workspace, draft: Draft) -> Review:
    """Judge a draft, alone and beside what is published."""
    review = review_draft(workspace, draft, check_expectations(workspace, draft))
    return with_parallel_run(workspace, review) if review.former_method else review


def with_parallel_run(workspace: Workspace, review: Review) -> Review:
    """Estimate the month under its former method too, for the report."""
    assert review.former_method
    try:
        former = under_method_of(review.former_method, workspace)
        old = estimate_month(ingest_month(former, review.draft.inputs.month))
    except (DataError, ConvergenceError) as error:
        reason = Text(
            "the former method cannot be run beside it: {}", str(error).partition("\n")[0]
        )
        return replace(
            review,
            findings=[*review.findings, Finding("method_change", "warning", "method", reason)],
        )
    return replace(review, parallel=side_by_side(old.measures.rows, review.draft.measures.rows))
