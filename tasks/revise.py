"""Revise: estimate a range of months in order, and publish them as one."""

from prefect import task

from sae_io.store.attempts import Outcome
from sae_io.store.revisions import Revision
from sae_io.workspace import Workspace
from sae_steps.revise import estimating
from sae_steps.revise.publishing import conclude_revision
from tasks.options import RETRIED, TRIED_ONCE


@task(task_run_name="revise {month}", **RETRIED)
def revise_month(workspace: Workspace, revision: Revision, month: str) -> Revision:
    """Estimate and check one month on the revised ones before it, unless that is done already."""
    return estimating.revise_month(workspace, revision, month)


@task(task_run_name="publish or hold the revision", **TRIED_ONCE)
def publish_revision(workspace: Workspace, revision: Revision) -> Outcome:
    """Write the revision's report, and store all its months or none."""
    return conclude_revision(workspace, revision)
