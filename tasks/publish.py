"""Publish: store the month as its next version, or hold it as a draft."""

from prefect import get_run_logger, task
from prefect.artifacts import create_markdown_artifact

from sae_io.notifications.report_links import report_link
from sae_io.store.attempts import Outcome
from sae_io.workspace import Workspace
from sae_report.review.month_report import Figures
from sae_report.review.verdict import review_markdown
from sae_steps.check.draft import Draft
from sae_steps.check.review import Review
from sae_steps.publish import reporting
from sae_steps.publish.publish import publish_or_hold
from tasks.options import RETRIED


@task(task_run_name="draw figures", **RETRIED)
def draw_figures(workspace: Workspace, draft: Draft) -> Figures:
    """Prepare the charts and the map of the review report."""
    return reporting.draw_figures(workspace, draft)


@task(task_run_name="publish or hold", **RETRIED)
def publish_release(workspace: Workspace, review: Review, figures: Figures) -> Outcome:
    """Write the release or the draft, and attach its verdict and key plots to the run."""
    outcome = publish_or_hold(workspace, review, figures)
    try:
        month = reporting.reported_month(review)
        link = report_link(workspace, outcome.path)
        for title, text in review_markdown(month, figures.models, outcome.message, link).items():
            create_markdown_artifact(text, description=title)
    except Exception as error:  # the month is already published or held
        get_run_logger().warning("could not attach the review to this run: %s", error)
    return outcome
