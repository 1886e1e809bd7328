"""Everything that would make a run refuse or hold a month, found without writing anything."""

from sae_core import DataError
from sae_io.inputs import find_input, read_input
from sae_io.workspace import Workspace
from sae_steps.drafting import Review, prepare_draft, review_draft
from sae_steps.estimation import estimate_indicator
from sae_steps.ingest import load_inputs
from sae_steps.month_inputs import MonthInputs
from schemas.across_tables import check_across
from schemas.problems import InputError
from schemas.well_formed import check_table, input_schema


def check_month(workspace: Workspace, month: str) -> tuple[Review, list[str]]:
    """The gates' review, and notes on `reference`. Collinear terms show only in a fit."""
    inputs = load_inputs(workspace, month)
    results, refusals = [], []
    for name in workspace.settings.indicators:
        try:
            results.append(estimate_indicator(inputs, name))
        except DataError as error:
            refusals.append(str(error))
    if refusals:
        raise DataError("\n".join(refusals))
    return review_draft(workspace, prepare_draft(inputs, results)), _reference_notes(
        workspace, inputs
    )


def _reference_notes(workspace: Workspace, inputs: MonthInputs) -> list[str]:
    """A run does not read `reference`, so its problems are only warnings."""
    if find_input(workspace, "reference", inputs.month) is None:
        return []
    try:
        table = read_input(workspace, "reference", inputs.month, inputs.tables["areas"])
    except InputError as error:
        return [str(problem) for problem in error.problems if not problem.awaited]
    problems = check_table(table, input_schema("reference", inputs.settings))
    problems += check_across({"areas": inputs.tables["areas"], "reference": table}, inputs.settings)
    return [str(problem) for problem in problems]
