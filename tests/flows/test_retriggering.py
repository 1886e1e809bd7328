"""Runs that an operator can retry, and states that stay true."""

import shutil

import pytest
from prefect.client.schemas.actions import WorkPoolUpdate
from prefect.states import Crashed, Pending, Running

from deployments.connection import claim_identity
from deployments.registration import register
from deployments.watching import Watcher
from sae_io.store.runs import RunRecord
from sae_io.workspace import open_workspace
from tests.receiver import receiver

pytestmark = pytest.mark.flow


@pytest.mark.drill
def test_a_backfills_failed_month_can_be_retried_and_settles_the_others(us, served):
    clean = us.path("totals").read_bytes()
    us.set_cell("totals", "variance", -1)
    assert us("run", us.month).status == 2
    assert us("backfill", us.month, us.month).status == 1
    months = [run for run in served.runs("FAILED") if run.name == us.month]
    assert [run.deployment_id for run in months] == [served.deployment.id] * 2

    us.path("totals").write_bytes(clean)
    assert served.retry(months[0].id).is_completed()
    assert served.runs("FAILED") == []
    settled = served.runs("CANCELLED")
    assert [run.state_name for run in settled] == ["Settled"] * 2
    assert all("is published as v1" in run.state.message for run in settled)


@pytest.mark.drill
def test_a_backfills_held_month_is_approved_in_its_form_across_a_move(us, served):
    us.configure("gates", always_hold=True)
    assert us("backfill", us.month, us.month).status == 3
    (run,) = served.runs("PAUSED")
    served.answer(run.id, "approve")
    before = str(us.root)
    us.root = us.root.rename(us.root.with_name("elsewhere"))
    assert not any(before.encode() in p.read_bytes() for p in us.root.rglob("*") if p.is_file())
    claim_identity(us.workspace, "")
    register(served.client, us.workspace)
    assert served.work(run.id).is_completed()
    assert us.release().manifest["approvals"][0]["by"] == "the reviewer"


def test_a_copy_of_a_served_workspace_gets_a_name_of_its_own(us, served):
    copy = open_workspace(shutil.copytree(us.root, us.root.with_name("prefect-copy")))
    claim_identity(copy, "")
    assert copy.identity != us.workspace.identity
    register(served.client, copy)
    assert served.deployment.parameters["config"] == str(us.config)


def test_what_an_operator_paused_stays_paused(us, served):
    client = served.client
    assert register(client, us.workspace) == []
    client.update_work_pool(us.workspace.identity, WorkPoolUpdate(is_paused=True))
    client.update_deployment_schedule(
        served.deployment.id, served.deployment.schedules[0].id, active=False
    )
    for _ in range(2):
        assert register(client, us.workspace) == [
            f"the work pool {us.workspace.identity}",
            "the schedule",
        ]
    assert not served.deployment.schedules[0].active
    for enabled in (False, True):
        us.configure("schedule", enabled=enabled)
        register(client, us.workspace)
        assert [each.active for each in served.deployment.schedules] == [enabled]


def test_the_watcher_holds_the_server_to_what_runs_left_in_the_workspace(us, served):
    def run_in(state):
        run = served.schedule()
        served.client.set_flow_run_state(run, state, force=True)
        return run, RunRecord(us.workspace.state, run)

    killed, _ = run_in(Running())
    never_started, _ = run_in(Pending())
    healthy, living = run_in(Crashed())
    unheard, ended = run_in(Crashed())
    ended.note_ending("COMPLETED", "Completed", "published")
    with receiver(us) as messages, living.lock():
        for _ in range(2):
            Watcher(served.client, us.workspace).look(worker_is_running=False)
    runs = (killed, never_started, healthy, unheard)
    states = [served.client.read_flow_run(run).state_name for run in runs]
    assert states == ["Crashed", "Crashed", "Running", "Completed"]
    assert [each["title"].split()[-1] for each in messages] == ["crashed"] * 2


def test_a_message_is_kept_until_each_address_has_had_it_once(us, served):
    us.configure("gates", always_hold=True)
    with receiver(us) as steady, receiver(us) as flaky:
        flaky.is_down = True
        assert "the message is kept" in us("run", us.month).err
        assert f"unsent notification: {us.month} held" in us("status").out
        assert us.status()[us.month]["unsent"] == ["held"]
        flaky.is_down = False
        for _ in range(2):
            Watcher(served.client, us.workspace).look()
    assert [each["title"] for each in (*steady, *flaky)] == [f"us: {us.month} held"] * 2
    assert "unsent" not in us("status").out
