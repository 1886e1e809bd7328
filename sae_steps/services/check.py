"""Everything that would make a run refuse or hold a month, found without writing anything."""

from sae_io.inputs.tables import read_input
from sae_io.workspace import Workspace
from sae_steps.check.review import Review
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.read import ingest_month
from sae_steps.month import check_gates, estimate_month
from schemas.problems import InputError
from schemas.tables.across_tables import check_across
from schemas.tables.well_formed import check_table, input_schema


def check_month(workspace: Workspace, month: str) -> tuple[Review, list[str]]:
    """Run a month as far as its gates. Gives their review, and notes on `reference`."""
    inputs = ingest_month(workspace, month)
    review = check_gates(workspace, estimate_month(inputs))
    return review, _reference_notes(workspace, inputs)


def _reference_notes(workspace: Workspace, inputs: MonthInputs) -> list[str]:
    """List the problems in `reference`. They only warn, since a run does not read it."""
    try:
        table = read_input(workspace, "reference", inputs.month, inputs.tables["areas"])
    except InputError as error:
        return [str(problem) for problem in error.problems if not problem.awaited]
    problems = check_table(table, input_schema("reference", inputs.settings))
    problems += check_across({"areas": inputs.tables["areas"], "reference": table}, inputs.settings)
    return [str(problem) for problem in problems]
