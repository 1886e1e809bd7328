"""The calls into Prefect that have no public form, which an upgrade could break."""

from functools import partial

import pytest
from prefect import flow, task
from prefect.client.schemas.filters import TaskRunFilter

from deployments.prefect_internals import send_queued_events
from tests.workspaces import wait_for

pytestmark = pytest.mark.flow


def test_queued_events_are_sent_and_later_ones_still_get_through(prefect):
    from prefect.events.worker import EventsWorker

    @flow
    def with_one_task():
        return task(lambda: None)(return_state=True).state_details.task_run_id

    def is_stored(task_run):
        return any(
            r.id == task_run and r.state and r.state.is_final()
            for r in prefect.read_task_runs(task_run_filter=TaskRunFilter(id={"any_": [task_run]}))
        )

    for _ in range(2):
        task_run = with_one_task()
        sender = EventsWorker.instance()
        send_queued_events(30)
        assert EventsWorker.instance() is not sender  # it has finished, and a new one takes over
        wait_for(partial(is_stored, task_run))
