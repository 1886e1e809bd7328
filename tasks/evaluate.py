"""The tasks of an evaluation, which publishes nothing."""

from pathlib import Path

from prefect import task

from sae_report.tables import Listing
from sae_studies.evaluation.report import write_evaluation
from sae_studies.evaluation.scores import Candidate, MonthScores, evaluate_month
from tasks.options import RETRIED


@task(task_run_name="evaluate {month}", **RETRIED)
def score_month(candidates: dict[str, Candidate], month: str) -> MonthScores:
    """Run every candidate on one month."""
    return evaluate_month(candidates, month)


@task(task_run_name="write the tables and the report", **RETRIED)
def write_scores(scores: list[MonthScores], folder: Path) -> list[Listing]:
    """Write the evaluation's files, and give its main tables."""
    return write_evaluation(scores, folder)
