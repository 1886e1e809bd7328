"""A month's verdict, findings and key plots, as artifacts on its run."""

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact

from sae_io.store.attempts import Outcome
from sae_steps.check.review import Review
from sae_steps.report.month_report import Figures
from sae_steps.report.verdict import review_markdown


def show_review(review: Review, figures: Figures, outcome: Outcome, link: str) -> None:
    """Attach the review to the current run. A failure to do so only warns."""
    try:
        for description, text in review_markdown(
            review, figures.models, outcome.message, link
        ).items():
            create_markdown_artifact(text, description=description)
    except Exception as error:  # the month is already published or held
        get_run_logger().warning("could not attach the review to this run: %s", error)
