"""A month's order for the commands that need no Prefect. flows/month.py has the same as tasks."""

from sae_io.workspace import Workspace
from sae_report.review.month_report import Figures
from sae_steps.check.draft import Draft, assemble_draft
from sae_steps.check.expectations import check_expectations
from sae_steps.check.residuals import check_residuals
from sae_steps.check.review import Review, review_draft
from sae_steps.estimate.indicator import estimate_indicator
from sae_steps.failures import Refusals
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.read import ingest_month
from sae_steps.publish.reporting import draw_figures


def prepare_release(workspace: Workspace, month: str) -> tuple[Review, Figures]:
    """Take a month from its input files to the point of publication. Nothing is written."""
    draft = estimate_month(ingest_month(workspace, month))
    return check_gates(workspace, draft), draw_figures(workspace, draft)


def estimate_month(inputs: MonthInputs) -> Draft:
    """Smooth, fit and rake every indicator, and check its residuals."""
    results = []
    with Refusals() as refusals:
        for name in inputs.settings.indicators:
            with refusals.gathering():
                results.append(check_residuals(*estimate_indicator(inputs.indicator(name))))
    return assemble_draft(inputs, results)


def check_gates(workspace: Workspace, draft: Draft) -> Review:
    """Judge a draft, alone and beside what is published."""
    return review_draft(workspace, draft, check_expectations(workspace, draft))
