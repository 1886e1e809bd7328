"""Check: decide whether the month's figures can be believed."""

from prefect import task

from sae_core import Raking
from sae_io.workspace import Workspace
from sae_steps.check import expectations, residuals
from sae_steps.check.draft import Draft, assemble_draft
from sae_steps.check.review import Review, SuiteFindings, review_draft
from sae_steps.estimate.counts import Counts
from sae_steps.estimate.fit import Fitted
from sae_steps.estimate.measures import MonthMeasures
from sae_steps.estimate.result import IndicatorResult
from sae_steps.month import with_parallel_run
from tasks.options import RETRIED


@task(task_run_name="check residuals: {fitted.table.name}", **RETRIED)
def check_residuals(fitted: Fitted, raking: Raking | None) -> IndicatorResult:
    """Test one indicator for outliers, and compute its diagnostics."""
    return residuals.check_residuals(fitted, raking)


@task(task_run_name="assemble estimates", **RETRIED)
def assemble_estimates(counts: Counts, measures: MonthMeasures) -> Draft:
    """Put every indicator in one table, and check that it is well formed and adds up."""
    return assemble_draft(counts, measures)


@task(task_run_name="check expectations", **RETRIED)
def check_expectations(workspace: Workspace, draft: Draft) -> SuiteFindings:
    """Run the Great Expectations suites: the office's own, and ours on inputs and results."""
    return expectations.check_expectations(workspace, draft)


@task(task_run_name="check quality gates", **RETRIED)
def check_gates(workspace: Workspace, draft: Draft, findings: SuiteFindings) -> Review:
    """Judge the models, and add what that finds to the suites' `findings`."""
    return review_draft(workspace, draft, findings)


@task(task_run_name="run the former method beside it", **RETRIED)
def run_former_method(workspace: Workspace, review: Review) -> Review:
    """Estimate the month under the method that it departs from, so the report can show both."""
    return with_parallel_run(workspace, review)
