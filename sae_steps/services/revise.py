"""Revising a range of months without Prefect, and deciding about a revision that is held."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from sae_core import DataError
from sae_core.errors import list_some
from sae_io.delivery.public_view import printable
from sae_io.notifications.outbox import notify
from sae_io.store.attempts import MonthState, Outcome
from sae_io.store.entries import Entry
from sae_io.store.ledger import Ledger
from sae_io.store.revisions import Revision, stored_revisions
from sae_io.system.account import current_login
from sae_io.system.durable import lock_at
from sae_io.workspace import Workspace
from sae_steps.failures import describe_failure
from sae_steps.revise.estimating import outdated_months, revise_month
from sae_steps.revise.publishing import conclude_revision, end_revision, figures_of, sign_off_of
from sae_steps.services.approve import require_reviewer

_EVENTS = {MonthState.PUBLISHED: "published", MonthState.HELD: "held", MonthState.UNCHANGED: ""}


@contextmanager
def revising(workspace: Workspace) -> Iterator[None]:
    """Keep out other revisions, and decisions about them."""
    with lock_at(workspace.state / "locks" / "revision.lock"):
        yield


def revise(workspace: Workspace, revision: Revision) -> Outcome:
    """Take a revision as far as it goes. flows/revision.py has the same order, as tasks."""
    with revising(workspace):
        for month in revision.months:
            try:
                revision = revise_month(workspace, revision, month)
            except DataError as error:
                return stop_revision(workspace, revision, month, error)
        return conclude_revision(workspace, revision)


def stop_revision(
    workspace: Workspace, revision: Revision, month: str, error: Exception
) -> Outcome:
    """Record that a month has stopped the whole revision. Those before it stay done."""
    failure = describe_failure(month, error)
    message = f"the revision of {revision} stopped at {month}, and nothing is published:\n"
    stored = stored_revisions(workspace).get(revision.name)
    done = stored.done if stored and stored.is_open else revision.done
    return end_revision(
        workspace, replace(revision, done=done), failure.state, message + failure.message
    )


def announce_revision(workspace: Workspace, outcome: Outcome) -> list[str]:
    """Notify operators, without the findings, since those may quote figures that are not out."""
    event = _EVENTS.get(outcome.state, "failed")
    headline = outcome.message.partition("\n")[0].rstrip(":")
    return notify(workspace, event, "revision", headline, has_figures=False) if event else []


def decide_revision(
    workspace: Workspace,
    first: str,
    last: str,
    draft_id: str | None,
    *,
    approved: bool,
    by: str | None,
    reason: str,
) -> Outcome | Revision:
    """Record a decision. Gives the revision's state, or the revision if it may now be run again."""
    account = current_login()
    require_reviewer(workspace.settings.gates, account, by)
    if not printable(reason):
        raise DataError("a decision needs a name and a reason")
    with revising(workspace):
        revision = stored_revisions(workspace).get(f"{first}_{last}")
        is_decidable = revision and revision.draft and revision.state in ("held", "rejected")
        if revision is None or not (is_decidable or (revision.is_open and not approved)):
            raise DataError(f"no revision of {first} to {last} is held; see `sae status`")
        if draft_id and draft_id != revision.draft:
            raise DataError(f"the revision of {revision} is now held with draft {revision.draft}")
        if approved and (outdated := outdated_months(workspace, revision)):
            raise DataError(
                f"the inputs or settings of {list_some(outdated)} have changed since the revision "
                f"was made; `sae revise {first} {last} --reason TEXT` makes it again"
            )
        figures = figures_of(workspace, revision)
        entry = Entry(
            "approved" if approved else "rejected",
            revision.name,
            draft=revision.draft,
            content=figures,
            figures=figures,
            by=printable(by or account),
            reason=printable(reason),
            account=account,
        )
        Ledger(workspace).append(*[entry] * bool(is_decidable))
        sign_off = sign_off_of(workspace, revision, figures)
        if approved and sign_off.is_approved:
            return revision
        if rejection := (sign_off.rejection if approved else entry):
            message = (
                f"the revision of {revision} was rejected by {rejection.by}: {rejection.reason}"
            )
            return end_revision(workspace, revision, MonthState.REJECTED, message)
        message = (
            f"the revision of {revision} is held for review, with {sign_off.describe_approvals()}"
        )
        return end_revision(workspace, revision, MonthState.HELD, message)
