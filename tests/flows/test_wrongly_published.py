"""Ways in which a month could go out that should not."""

import shutil

import pytest
from prefect.states import Cancelling

from sae_report.review.month_report import Figures
from sae_steps.ingest import read as steps
from sae_steps.ingest.read import load_inputs

pytestmark = [pytest.mark.flow, pytest.mark.system]

CALIFORNIA = {"area_id": "06", "indicator": "unemployment_rate"}


def suspended_run(states, served):
    """Held for a wild rate. Gives the run, and the clean file."""
    clean = states.path("direct").read_bytes()
    states.set_cell("direct", "estimate", 0.5, **CALIFORNIA)
    assert states("run", states.month).status == 3
    (run,) = served.runs("PAUSED")
    return run.id, clean


def test_a_rejection_ends_its_run_and_those_that_were_already_asked_for(states, served):
    queued = served.schedule()
    run, clean = suspended_run(states, served)
    states.path("direct").write_bytes(clean)
    served.answer(run, "reject")
    assert served.work(run).name == served.work(queued).name == "Rejected"
    assert states.status()[states.month]["state"] == "rejected"
    assert not states.released_files()

    assert served.retry(run).is_completed()
    assert states.status()[states.month]["version"] == 1


def test_an_approval_does_not_publish_figures_that_nobody_saw(states, served):
    run, clean = suspended_run(states, served)
    states.path("direct").write_bytes(clean)
    served.answer(run, "approve")
    assert "changed since the draft that was approved" in served.work(run).message
    assert not states.released_files()


def test_an_answer_that_waits_for_a_worker_binds_a_command_too(states, served):
    states.configure("gates", always_hold=True)
    assert states("run", states.month).status == 3
    served.answer(served.runs("PAUSED")[0].id, "reject")
    states.configure("gates", always_hold=False)
    assert "was rejected by the reviewer" in states("run", states.month).err
    assert not states.released_files()


def test_a_scheduled_run_waits_for_the_second_part_of_a_file(states, served):
    whole = states.table("direct")
    states.configure("schedule", settle_seconds=4)
    states.configure("gates", unsampled_size=1)  # so that waiting alone has to save it
    states.path("direct").unlink()
    working = served.work_in_background(served.schedule())
    served.wait_until_waiting_for("direct.csv")
    late = whole.area_id.isin(["06", "48"])
    whole[~late].to_csv(states.path("direct"), index=False)
    served.wait_until_waiting_for("to stay unchanged for 4 seconds")
    whole[late].to_csv(states.path("direct"), index=False, header=False, mode="a")
    assert working.result().is_completed()
    assert states.release().estimates.direct.notna().all()


def test_it_waits_for_the_ready_file_and_then_reads_the_settings_anew(states, served):
    states.configure("schedule", ready_file="inputs/{month}.ready")
    working = served.work_in_background(served.schedule())
    served.wait_until_waiting_for(f"{states.month}.ready")
    states.configure("gates", always_hold=True)
    (states.root / "inputs" / f"{states.month}.ready").touch()
    assert working.result().name == "Suspended"
    assert not states.released_files()


def test_a_missed_deadline_publishes_nothing_without_the_ready_file(states, served):
    states.configure("schedule", ready_file="ready", wait_hours=0)
    state = served.work(served.schedule())
    assert state.is_failed()
    assert "ready_file" in state.message
    assert not states.released_files()


@pytest.mark.parametrize("scheduled", [False, True])
def test_a_file_that_changes_once_it_was_read_is_read_again(states, served, monkeypatch, scheduled):
    def load_then_change(*arguments):
        inputs = load_inputs(*arguments)
        monkeypatch.setattr(steps, "load_inputs", load_inputs)
        states.set_cell("direct", "estimate", 0.0512, **CALIFORNIA)
        return inputs

    monkeypatch.setattr(steps, "load_inputs", load_then_change)
    if scheduled:
        assert served.work(served.schedule()).is_completed()
    else:
        assert states.preview().status == 0
    rows = (states.release() if scheduled else states.previewed).estimates
    assert rows.set_index(["area_id", "indicator"]).direct[tuple(CALIFORNIA.values())] == 0.0512


def test_a_commands_run_that_is_cancelled_in_the_ui_publishes_nothing(states, served, monkeypatch):
    def cancel(*arguments):
        served.client.set_flow_run_state(served.runs("RUNNING")[0].id, Cancelling(), force=True)
        return Figures()

    monkeypatch.setattr("sae_steps.publish.reporting.draw_figures", cancel)
    assert states("run", states.month).status == 1
    assert states.status()[states.month]["state"] == "cancelled"
    assert len(served.runs("CANCELLED")) == 1
    assert not states.released_files()


def test_a_deleted_month_is_missed_and_its_number_is_not_used_again(states, prefect):
    states.publish()
    shutil.rmtree(states.root / "releases" / states.month)
    verified = states("verify")
    assert verified.status == 1
    assert f"{states.month} v1: FAILED: it is missing" in verified.out
    assert states.status()[states.month]["state"] == "lost"
    states.set_cell("direct", "estimate", 0.0512, **CALIFORNIA)
    assert "published as v2" in states("run", states.month).out
