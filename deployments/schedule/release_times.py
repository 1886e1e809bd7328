"""Keeping a scheduled run of `sae-deliver` for each embargo that is to lift."""

from datetime import datetime
from typing import Any

from prefect.states import Scheduled

from flows.delivery import deliver
from flows.launching import deployment_of
from flows.tracking import DELIVERY, find_runs
from sae_io.delivery.embargo import Embargo
from sae_io.delivery.public_view import PublicView
from sae_io.store.releases import ReleaseStore
from sae_io.system.durable import is_locked
from sae_io.workspace import Workspace
from sae_steps.deliver.progress import Stage, delivery_progress
from sae_steps.deliver.view import current_view

_OURS = "release-time"


def _is_revised(view: PublicView, month: str) -> bool:
    return month in view and bool(view[month].awaited_revision)


class ReleaseTimes:
    """The runs only say when to look. Each delivery itself reads the embargoes and the clock."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._asked: set[tuple[object, ...]] = set()  # forgotten at a restart, which so tries again

    def keep(self, workspace: Workspace) -> None:
        """Schedule a run at each release time, and one at once for whatever is overdue."""
        runs = find_runs(
            self._client, [workspace.identity, DELIVERY], ["SCHEDULED", "PENDING", "RUNNING"]
        )
        embargo = Embargo.of(workspace.settings)
        view = current_view(workspace)
        progress = delivery_progress(workspace, view)
        embargoed = (view[m] for m in progress if progress[m].state == Stage.EMBARGOED)
        wanted = {each.month: each.release_time for each in embargoed if each.release_time}
        is_delivering = False
        for run in runs:
            month = run.parameters.get("month")
            if not run.state.is_scheduled() or run.expected_start_time <= embargo.now:
                is_delivering = True
            elif _OURS in run.tags and run.expected_start_time != wanted.pop(month, None):
                self._client.delete_flow_run(run.id)  # the next look schedules any new time
        for month, at in wanted.items():
            self._schedule(workspace, month, at)

        store = ReleaseStore(workspace)
        overdue = {
            (month, store.standing_number(month), embargo.times.get(month))
            for month, each in progress.items()
            if each.state == Stage.UNDELIVERED
            and (month in embargo.times or each.has_failed or _is_revised(view, month))
            and not is_locked(store.lock_path(month))
        }
        if not is_delivering and overdue - self._asked:
            self._schedule(workspace, max(month for month, *_ in overdue), embargo.now)
            self._asked |= overdue

    def _schedule(self, workspace: Workspace, month: str, at: datetime) -> None:
        self._client.create_flow_run_from_deployment(
            deployment_of(self._client, workspace, deliver).id,
            parameters={"month": month},
            state=Scheduled(scheduled_time=at),
            name=f"deliver {month}",
            tags=[_OURS],
        )
