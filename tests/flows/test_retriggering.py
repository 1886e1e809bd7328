"""Runs that an operator can retry, and states that stay true."""

import shutil

import pytest
from prefect.client.schemas.actions import WorkPoolUpdate
from prefect.states import Crashed, Pending, Running

from deployments.connection import claim_identity
from deployments.schedule.registration import register
from deployments.worker.watching import Watcher
from sae_io.store.runs import RunRecord
from sae_io.workspace import open_workspace
from tests.flows.served import Deployed
from tests.receiver import receiver

pytestmark = pytest.mark.flow


def test_retry_after_a_correction_publishes_the_corrected_file(small, prefect):
    served = Deployed(small, prefect)
    small.set_cell("direct", "variance", -1, area_id="a")
    run = served.schedule()
    assert "variance: -1 is negative" in served.work(run).message
    assert not small.released_files()
    small.set_cell("direct", "variance", 0.00123, area_id="a")
    assert served.retry(run).is_completed()
    assert small.release().estimates.direct_variance[0] == 0.00123
    assert served.runs("FAILED") == []


@pytest.mark.drill
def test_a_backfills_failed_month_can_be_retried_and_settles_the_others(states, served):
    clean = states.path("totals").read_bytes()
    states.set_cell("totals", "variance", -1)
    assert states("run", states.month).status == 2
    assert states("backfill", states.month, states.month).status == 1
    months = [run for run in served.runs("FAILED") if run.name == states.month]
    assert [run.deployment_id for run in months] == [served.deployment.id] * 2

    states.path("totals").write_bytes(clean)
    assert served.retry(months[0].id).is_completed()
    assert served.runs("FAILED") == []
    settled = served.runs("CANCELLED")
    assert [run.state_name for run in settled] == ["Settled"] * 2
    assert all("is published as v1" in run.state.message for run in settled)


@pytest.mark.drill
def test_a_backfills_held_month_is_approved_in_its_form_across_a_move(states, served):
    states.configure("gates", always_hold=True)
    assert states("backfill", states.month, states.month).status == 3
    (run,) = served.runs("PAUSED")
    served.answer(run.id, "approve")
    before = str(states.root)
    states.root = states.root.rename(states.root.with_name("elsewhere"))
    assert not any(before.encode() in p.read_bytes() for p in states.root.rglob("*") if p.is_file())
    claim_identity(states.workspace, "")
    register(served.client, states.workspace)
    assert served.work(run.id).is_completed()
    assert states.release().manifest["approvals"][0]["by"] == "the reviewer"


def test_a_copy_of_a_served_workspace_gets_a_name_of_its_own(states, served):
    copy = open_workspace(shutil.copytree(states.root, states.root.with_name("prefect-copy")))
    claim_identity(copy, "")
    assert copy.identity != states.workspace.identity
    register(served.client, copy)
    assert served.deployment.parameters["config"] == str(states.config)


def test_what_an_operator_paused_stays_paused(states, served):
    client = served.client
    assert register(client, states.workspace) == []
    client.update_work_pool(states.workspace.identity, WorkPoolUpdate(is_paused=True))
    client.update_deployment_schedule(
        served.deployment.id, served.deployment.schedules[0].id, active=False
    )
    for _ in range(2):
        assert register(client, states.workspace) == [
            f"the work pool {states.workspace.identity}",
            "the schedule",
        ]
    assert not served.deployment.schedules[0].active
    for enabled in (False, True):
        states.configure("schedule", enabled=enabled)
        register(client, states.workspace)
        assert [each.active for each in served.deployment.schedules] == [enabled]


def test_the_watcher_holds_the_server_to_what_runs_left_in_the_workspace(states, served):
    def run_in(state):
        run = served.schedule()
        served.client.set_flow_run_state(run, state, force=True)
        return run, RunRecord(states.workspace.state, run)

    killed, _ = run_in(Running())
    never_started, _ = run_in(Pending())
    healthy, living = run_in(Crashed())
    unheard, ended = run_in(Crashed())
    ended.note_ending("COMPLETED", "Completed", "published")
    with receiver(states) as messages, living.lock():
        for _ in range(2):
            Watcher(served.client, states.workspace).look(worker_is_running=False)
    runs = (killed, never_started, healthy, unheard)
    states = [served.client.read_flow_run(run).state_name for run in runs]
    assert states == ["Crashed", "Crashed", "Running", "Completed"]
    assert [each["title"].split()[-1] for each in messages] == ["crashed"] * 2


def test_a_message_is_kept_until_each_address_has_had_it_once(states, served):
    states.configure("gates", always_hold=True)
    with receiver(states) as steady, receiver(states) as flaky:
        flaky.is_down = True
        assert "the message is kept" in states("run", states.month).err
        assert f"unsent notification: {states.month} held" in states("status").out
        assert states.status()[states.month]["unsent"] == ["held"]
        flaky.is_down = False
        for _ in range(2):
            Watcher(served.client, states.workspace).look()
    assert [each["title"] for each in (*steady, *flaky)] == [f"states: {states.month} held"] * 2
    assert "unsent" not in states("status").out
