"""What the public should see now, given all that the workspace knows."""

from collections.abc import Iterator

from sae_io.delivery.embargo import Embargo
from sae_io.delivery.public_view import Doubt, MonthView, PublicView, public_view
from sae_io.store.entries import Entry
from sae_io.store.release import Release, StoreError, is_whole
from sae_io.store.releases import ReleaseStore
from sae_io.store.stored_settings import under_method_of
from sae_io.workspace import Workspace
from sae_steps.check.identity import repeats_refused
from sae_steps.ingest.changed_inputs import input_change
from sae_steps.ingest.history import History
from sae_steps.ingest.month_inputs import digest
from sae_steps.ingest.read import history_of


def current_view(workspace: Workspace) -> PublicView:
    """Look for what has changed under each version that is yet to go out, and give the view."""
    store = ReleaseStore(workspace)
    entries = store.entries()
    embargo = Embargo.of(workspace.settings)
    histories: dict[str, History] = {}  # by method, since another may read other columns
    stale = {}
    for month, view in public_view(entries, embargo, {}).items():
        if view.standing == view.seen:
            continue
        release = store.latest(month)
        if view.awaited_revision and not (release and is_whole(release)):
            stale[month] = [Doubt("damaged", "it is lost or damaged, and its revision needs it")]
        elif release:
            try:
                own = under_method_of(release, workspace)
                history = histories.setdefault(digest(own.settings.for_results()), history_of(own))
                stale[month] = [
                    *_changes_beneath(workspace, history, release),
                    *_withdrawn_twins(store, entries, view, release),
                ]
            except StoreError:
                continue  # a damaged version cannot be delivered, and its delivery says so
            except OSError as error:
                stale[month] = [Doubt("unchecked", f"its inputs could not be checked: {error}")]
    return public_view(entries, embargo, stale)


def _changes_beneath(workspace: Workspace, history: History, release: Release) -> Iterator[Doubt]:
    if change := input_change(workspace, release):
        how = (
            f"been corrected since ({change.files})"
            if change.files
            else "changed, and are not valid"
        )
        yield Doubt(f"inputs:{change.rows_hash[:16]}", f"its inputs have {how}")
    for month in history.changed_since(release):
        key = f"history:{month}:{digest(history.key(month))[:16]}"
        yield Doubt(key, f"it rests on {month}, which has been revised or withdrawn since")


def _withdrawn_twins(
    store: ReleaseStore, entries: list[Entry], view: MonthView, release: Release
) -> Iterator[Doubt]:
    """Find earlier versions with the same figures, withdrawn too late for the gates to see."""
    published = entries.index(store.issued(view.month)[release.version])
    for number, withdrawal in view.withdrawn.items():
        is_news = number < release.version and entries.index(withdrawal) > published
        if is_news and repeats_refused(store.workspace, withdrawal, release.estimates):
            yield Doubt(
                f"repeats:{number}", f"it has the figures of v{number}, which was withdrawn"
            )
