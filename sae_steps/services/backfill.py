"""What a backfill is about to do to the figures that are out."""

from collections.abc import Sequence
from contextlib import suppress

from sae_core.errors import list_some
from sae_io.delivery.ledger_view import ledger_view
from sae_io.store.release import StoreError
from sae_io.store.releases import ReleaseStore
from sae_io.store.stored_settings import stored_settings
from sae_io.workspace import Workspace
from sae_steps.ingest.changed_inputs import input_change
from sae_steps.ingest.read import history_of


def backfill_warnings(workspace: Workspace, months: Sequence[str]) -> list[str]:
    """Warn if months that the public has would be revised, and so go out one by one."""
    store = ReleaseStore(workspace)
    view = ledger_view(workspace)
    history = history_of(workspace)
    revised = []
    for month in (each for each in months if each in view and view[each].seen):
        with suppress(StoreError):  # which that month's own run reports
            if (release := store.latest(month)) and (
                stored_settings(release).for_results() != workspace.settings.for_results()
                or input_change(workspace, release)
                or history.changed_since(release)
                or store.newly_published_under(release)
            ):
                revised.append(month)
    if not revised:
        return []
    return [
        f"this revises months that are out: {list_some(revised)}. Each goes out by itself, even if "
        f"another fails. `sae revise {revised[0]} {months[-1]} --reason TEXT` sends all or none"
    ]
