"""The order of a month's steps, which the flow and every command share.

Each step goes through `run`. Here that just calls it; the flow makes it a Prefect task.
"""

import time
from collections.abc import Callable
from functools import partial

from sae_core import DataError
from sae_io.reading.content import FileChangedError
from sae_io.store.attempts import Outcome
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.check.draft import Draft, assemble_draft
from sae_steps.check.residuals import check_residuals
from sae_steps.check.review import Review, review_draft
from sae_steps.estimate.indicator import estimate_indicator
from sae_steps.ingest.history import History
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.read import load_inputs
from sae_steps.ingest.snapshots import take_snapshot
from sae_steps.ingest.tabulation import tabulate_month
from sae_steps.publish.publish import find_unchanged, publish_or_hold
from sae_steps.report.month_report import Figures, draw_figures
from sae_steps.runner import Runner, directly
from schemas.months import require_month

_READING_TRIES = 5


class Supervisor:
    """What a flow does between a month's steps. It can stop the month by raising."""

    def inputs_read(self, inputs: MonthInputs) -> None: ...

    def about_to_publish(self, review: Review) -> None: ...

    def concluded(self, review: Review, figures: Figures, outcome: Outcome) -> None: ...


def ingest_month(
    workspace: Workspace, month: str, run: Runner = directly, history: History | None = None
) -> MonthInputs:
    """Read and validate a month's inputs, and again if any changed meanwhile."""
    for _ in range(_READING_TRIES):
        before = take_snapshot(workspace, require_month(month))
        try:
            tabulated = {}
            if workspace.settings.microdata:
                tabulated = run("direct estimates from microdata", tabulate_month, workspace, month)
            inputs = run(
                "read and validate inputs", load_inputs, workspace, month, tabulated, history
            )
            if take_snapshot(workspace, month) == before:
                return inputs
        except (DataError, FileChangedError):
            if take_snapshot(workspace, month) == before:
                raise
        time.sleep(1)
    raise FileChangedError(f"the inputs of {month} kept changing while they were being read")


def estimate_month(inputs: MonthInputs, run: Runner = directly) -> Draft:
    """Estimate every indicator and check its residuals. Refusals are reported together."""
    results = []
    refusals = []
    for name in inputs.settings.indicators:
        try:
            fitted, raking = estimate_indicator(inputs.indicator(name), run)
            results.append(run(f"check residuals: {name}", check_residuals, fitted, raking))
        except DataError as error:
            refusals.append(str(error))
    if refusals:
        raise DataError("\n".join(refusals))
    return run("assemble estimates", assemble_draft, inputs, results)


def check_gates(workspace: Workspace, draft: Draft, run: Runner = directly) -> Review:
    """Judge a draft, alone and beside what is published."""
    return run("check quality gates", review_draft, workspace, draft)


def prepare_release(
    workspace: Workspace,
    inputs: MonthInputs,
    run: Runner = directly,
    before_gates: Callable[[], object] = object,
) -> tuple[Review, Figures]:
    """Take a month from its inputs to the point of publication. Nothing is written."""
    draft = estimate_month(inputs, run)
    figures = run("draw figures", draw_figures, workspace, draft)
    before_gates()
    return check_gates(workspace, draft, run), figures


def publish_month(workspace: Workspace, month: str, run: Runner, supervisor: Supervisor) -> Outcome:
    """Run a whole month, and publish or hold it. The caller holds the month's lock."""
    wait_for_earlier = partial(ReleaseStore(workspace).wait_for_earlier_months, month)
    if workspace.settings.window > 1:
        wait_for_earlier()
    inputs = ingest_month(workspace, month, run)
    supervisor.inputs_read(inputs)
    if unchanged := find_unchanged(workspace, inputs):
        return unchanged
    review, figures = prepare_release(workspace, inputs, run, wait_for_earlier)
    supervisor.about_to_publish(review)
    outcome = run("publish or hold", publish_or_hold, workspace, review, figures)
    supervisor.concluded(review, figures, outcome)
    return outcome
