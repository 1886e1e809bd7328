"""Candidate settings tried on past months. Nothing is published."""

from prefect.artifacts import create_markdown_artifact
from prefect.states import Completed, State

from flows.endings import bad_parameter, bad_settings, failed_with
from flows.tracking import tracked_flow
from sae_core import DataError
from sae_io.language.wording import show_number
from sae_io.workspace import open_workspace
from sae_report import markdown
from sae_studies.evaluation.report import evaluation_folder
from sae_studies.evaluation.scores import candidates_of
from schemas.months import month_range
from tasks.evaluate import score_month, write_scores


@tracked_flow("sae-evaluate", flow_run_name="evaluate {first} to {last}")
def evaluate(config: str, first: str, last: str, candidates: str = "") -> State:
    """Compare the direct estimates, the current settings and any candidates over past months.

    Args:
        config: The full path of the workspace's sae.toml.
        first: The first month, such as 2022-01.
        last: The last month, such as 2023-12.
        candidates: Settings files in the workspace to lay over sae.toml, separated by commas.
    """
    try:
        workspace = open_workspace(config)
    except DataError as error:
        return bad_settings(error)
    try:
        months = month_range(first, last)
    except DataError as error:
        return bad_parameter(error)
    try:
        files = [workspace.root / name.strip() for name in candidates.split(",") if name.strip()]
        chosen = candidates_of(workspace, files, {})
        scores = [score_month(chosen, month) for month in months]
    except DataError as error:
        return failed_with(error)
    folder = evaluation_folder(workspace, first, last, None)
    for listing in write_scores(scores, folder):
        cells = [list(map(show_number, row)) for row in listing.rows.itertuples(index=False)]
        create_markdown_artifact(
            markdown.table(list(listing.rows), cells), description=listing.title
        )
    return Completed(message=f"The report is {folder / 'report.html'}")
