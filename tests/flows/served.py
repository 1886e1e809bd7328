"""A workspace's deployment on the shared server, with this process as its worker."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from datetime import UTC, datetime

from prefect.exceptions import Pause
from prefect.flow_engine import run_flow
from prefect.states import Scheduled

from deployments.schedule.registration import register
from flows.launching import deployment_of
from flows.month import run_month
from flows.tracking import find_runs
from sae_io.store.attempts import read_attempts
from schemas.months import month_number
from tests.workspaces import wait_for


class Deployed:
    def __init__(self, space, client):
        self.space = space
        self.client = client
        lag = month_number(f"{datetime.now(UTC):%Y-%m}") - month_number(space.month)
        space.configure("schedule", lag_months=lag, poll_seconds=0.1, settle_seconds=0)
        space.workspace.keep_identity()
        register(client, space.workspace)

    @property
    def deployment(self):
        return deployment_of(self.client, self.space.workspace)

    def schedule(self):
        """A run with no month, as the schedule makes them."""
        return self.client.create_flow_run_from_deployment(self.deployment.id).id

    def work(self, run_id):
        with suppress(Pause):
            run_flow(run_month, self.client.read_flow_run(run_id), return_type="state")
        return self.client.read_flow_run(run_id).state

    def work_in_background(self, run_id):
        return ThreadPoolExecutor(1).submit(copy_context().run, self.work, run_id)

    def retry(self, run_id):
        self.client.set_flow_run_state(run_id, Scheduled())
        return self.work(run_id)

    def answer(self, run_id, decision, reason="as I see it"):
        form = {"decision": decision, "reviewer": "the reviewer", "reason": reason}
        return self.client.resume_flow_run(run_id, run_input=form)

    def runs(self, *types):
        return find_runs(self.client, [self.space.workspace.identity], list(types))

    def wait_until_waiting_for(self, text):
        def waiting():
            attempt = read_attempts(self.space.workspace).get(self.space.month)
            return attempt and attempt.state == "waiting" and text in attempt.message

        wait_for(waiting)
