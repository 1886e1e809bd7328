"""Holding a revision for its one sign-off, or publishing all its months at once."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some
from sae_io.delivery.ledger_view import ledger_view
from sae_io.store.attempts import MonthState, Outcome, record_attempt
from sae_io.store.entries import Entry
from sae_io.store.release import Release, StoreError, seal
from sae_io.store.releases import ReleaseStore
from sae_io.store.revisions import Revision, revision_folder, store_revision, stored_revisions
from sae_io.system.account import current_login
from sae_io.system.durable import write_whole
from sae_io.workspace import Workspace
from sae_report.review.revision_report import revision_report
from sae_steps.check.parallel import side_by_side
from sae_steps.check.sign_off import SignOff, tally
from sae_steps.ingest.month_inputs import digest
from sae_steps.ingest.published import levels_of
from sae_steps.publish.release_files import approvals_of
from sae_steps.revise.estimating import revised_months
from schemas.plausibility.findings import Finding, summarise


def conclude_revision(workspace: Workspace, revision: Revision) -> Outcome:
    """Write the revision's report. Then publish it, or hold it if any month has to be approved."""
    months = revised_months(workspace, revision)
    if not months:
        return end_revision(workspace, revision, *_unchanged(workspace, revision))
    drafts = [each.manifest["draft"] for each in months.values()]
    revision = replace(revision, draft=digest([drafts, revision.reason])[:12])
    findings = {m: [Finding(**f) for f in each.manifest["findings"]] for m, each in months.items()}
    blocking = [f"{m}: {line}" for m in months for line in summarise(findings[m], "blocking")]
    sign_off = sign_off_of(workspace, revision, _figures(months))
    command = f"sae approve {revision.first} {revision.last} --draft {revision.draft} --reason TEXT"
    is_stopped = bool(sign_off.rejection or (blocking and not sign_off.is_approved))
    page = revision_report(
        revision, _sizes(workspace, months), workspace.settings, findings, command * is_stopped
    )
    write_whole(revision_folder(workspace, revision) / revision.draft / "report.html", page)
    if rejection := sign_off.rejection:
        message = f"the revision of {revision} was rejected by {rejection.by}: {rejection.reason}"
        return end_revision(workspace, revision, MonthState.REJECTED, message)
    if is_stopped:
        so_far = f", with {sign_off.describe_approvals()}" if sign_off.approvers else ""
        lines = [
            f"the revision of {revision} is held for review{so_far}, and nothing is published:",
            *blocking,
        ]
        advice = f"Read its report.html. Then correct the inputs and revise again, or: {command}"
        return end_revision(workspace, revision, MonthState.HELD, "\n".join([*lines, advice]))
    _publish(workspace, revision, months, sign_off)
    versions = ", ".join(f"{month} v{each.version}" for month, each in months.items())
    message = f"the revision of {revision} is published as {versions}"
    outcome = end_revision(workspace, replace(revision, done={}), MonthState.PUBLISHED, message)
    shutil.rmtree(revision_folder(workspace, revision) / "months", ignore_errors=True)
    warnings = [f"{m}: {line}" for m in months for line in summarise(findings[m], "warning")]
    return replace(outcome, warnings=[*warnings, *_left_behind(workspace, revision)])


def end_revision(
    workspace: Workspace, revision: Revision, state: MonthState, message: str
) -> Outcome:
    """Record how an attempt at a revision ended."""
    store_revision(workspace, replace(revision, state=state, message=message))
    path = str(revision_folder(workspace, revision) / revision.draft) if revision.draft else None
    return Outcome(revision.name, state, message, path)


def sign_off_of(workspace: Workspace, revision: Revision, figures: str) -> SignOff:
    """Weigh the decisions about a revision, as those about a month are."""
    decisions = ReleaseStore(workspace).decisions(revision.name)
    gates = workspace.settings.gates
    return tally(decisions, gates, draft=revision.draft, content=figures, figures=[figures])


def figures_of(workspace: Workspace, revision: Revision) -> str:
    """Hash the figures of all the revision's months, which is what a rejection covers."""
    with suppress(StoreError):
        return _figures(revised_months(workspace, revision))
    return revision.draft


def _figures(months: Mapping[str, Release]) -> str:
    return digest({month: each.manifest["figures"] for month, each in months.items()})


def _unchanged(workspace: Workspace, revision: Revision) -> tuple[MonthState, str]:
    """Conclude a revision that changes no month. One that has yet to go out takes a new time."""
    store = ReleaseStore(workspace)
    entered = [e for e in store.entries() if e.event == "revised" and e.month == revision.name]
    awaited = {each.awaited_revision for each in ledger_view(workspace).values()}
    if entered and entered[-1].revision in awaited and revision.release_at:
        store.ledger.append(_entry(revision, entered[-1].revision))
        return (
            MonthState.UNCHANGED,
            f"the revision of {revision} now goes out at {revision.release_at}",
        )
    return MonthState.UNCHANGED, f"{revision} are unchanged, so there is nothing to revise"


def _entry(revision: Revision, revision_id: str) -> Entry:
    return Entry(
        "revised",
        revision.name,
        revision=revision_id,
        reason=revision.reason,
        release_at=revision.release_at,
        by=current_login(),
    )


def _sizes(workspace: Workspace, months: Mapping[str, Release]) -> pd.DataFrame:
    """Put the new levels beside those that stand."""
    store = ReleaseStore(workspace)
    new = pd.concat(each.read("measures.csv") for each in months.values())
    old = [levels_of(release) for release in filter(None, map(store.latest, months))]
    return side_by_side(pd.concat(old) if old else new[:0], new)


def _publish(
    workspace: Workspace, revision: Revision, months: Mapping[str, Release], sign_off: SignOff
) -> None:
    entry = _entry(revision, revision.draft)

    def fill(source: Release, folder: Path) -> None:
        for name in source.manifest["files"]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source.intact(name), folder / name)
        stated = {"revision": asdict(entry), "approvals": approvals_of(sign_off.decisions)}
        seal(folder, source.manifest | stated)

    with ExitStack() as locks:  # only now, so that a long revision keeps out no withdrawal
        for month in months:
            locks.enter_context(ReleaseStore(workspace).lock(month))
        store = ReleaseStore(workspace)
        if late := [m for m, each in months.items() if store.last_number(m) + 1 != each.version]:
            raise DataError(f"{list_some(late)} got a new version meanwhile; revise again")
        fills = {(month, each.version): partial(fill, each) for month, each in months.items()}
        store.publish(fills, revision.draft, entry)
        for month, each in months.items():
            path = workspace.releases / month / each.path.name
            record_attempt(workspace, Outcome(month, MonthState.PUBLISHED, path=str(path)))
    for other in stored_revisions(workspace).values():
        if other.is_open and other.name != revision.name and {*other.months} & {*months}:
            store_revision(workspace, replace(other, state=MonthState.UNCHANGED))


def _left_behind(workspace: Workspace, revision: Revision) -> Iterator[str]:
    if later := [month for month in ReleaseStore(workspace).months() if month > revision.last]:
        yield f"{list_some(later)} come after it and were not revised, so the series may jump there"
