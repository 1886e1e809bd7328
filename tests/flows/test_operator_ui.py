"""What the Prefect UI and the page of months show an operator."""

import html
import json
import re
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.states import Cancelling, Paused

from deployments.connection import advertise
from deployments.server.report_server import report_server
from flows.delivery import deliver
from sae_io.store.attempts import MonthState, Outcome, record_attempt
from sae_io.system.durable import lock_at
from sae_report.review.month_report import Figures
from schemas.settings.operations import Server
from tests.flows.served import Deployed
from tests.steps.deliver.test_delivery import pointer
from tests.workspaces import files_in, wait_for

pytestmark = [pytest.mark.flow, pytest.mark.system]


@pytest.fixture
def office(small, prefect, tmp_path):
    small.configure("delivery", to=[str(tmp_path / "site")])
    return Deployed(small, prefect)


def form_of(office, run):
    key = office.client.read_flow_run(run).state.state_details.run_input_keyset["description"]
    return html.unescape(json.loads(office.client.read_flow_run_input(run, key)))


def held_run(office, value):
    office.space.set_cell("direct", "estimate", value, area_id="a")
    run = office.schedule()
    assert office.work(run).is_paused()
    return run, office.space.status()[office.space.month]["draft"]


def artifacts_of(office, run):
    chosen = FlowRunFilter(id={"any_": [run]})
    return "".join(each.data for each in office.client.read_artifacts(flow_run_filter=chosen))


def test_a_cancelled_backfill_publishes_no_more(office, small, monkeypatch, tmp_path):
    def cancel(*_):
        (backfill,) = [run for run in office.runs("RUNNING") if " to " in run.name]
        office.client.set_flow_run_state(backfill.id, Cancelling(), force=True)
        return Figures()

    with monkeypatch.context() as once:
        once.setattr("sae_steps.publish.reporting.draw_figures", cancel)
        assert small("backfill", "2024-01", "2024-02").status == 1
    assert not small.released_files()
    assert not files_in(tmp_path / "site")
    assert [row["state"] for row in small.status().values()] == ["cancelled", "missing"]
    (month,) = [run for run in office.runs("CANCELLED") if run.name == "2024-01"]
    assert office.retry(month.id).is_completed()


def test_a_backfills_failed_month_is_red_in_its_graph(office, small):
    small.set_cell("direct", "variance", -1, area_id="a")
    assert small("backfill", "2024-01", "2024-02").status == 1
    (backfill,) = [run for run in office.runs("FAILED") if " to " in run.name]

    def graph():
        tasks = office.client.read_task_runs(
            flow_run_filter=FlowRunFilter(id={"any_": [backfill.id]})
        )
        found = {each.name: each.state_name for each in tasks if each.state.is_final()}
        return len(found) == 3 and found

    assert wait_for(graph) == {
        "run 2024-01": "Completed",
        "run 2024-02": "Failed",
        "update the series": "Completed",
    }


def test_a_form_names_its_draft_and_closes_when_that_is_superseded(office, small):
    small.configure("gates", always_hold=True)
    old, first = held_run(office, 0.33)
    assert f"Draft {first} of 2024-02" in form_of(office, old)
    asking = office.client.read_flow_run(old).state
    new, second = held_run(office, 0.35)
    assert [run.id for run in office.runs("PAUSED")] == [new]

    # Had the old form stayed open, as when the server was down, its answer would decide nothing.
    reopened = Paused(name="Suspended", reschedule=True, pause_key=asking.state_details.pause_key)
    reopened.state_details.run_input_keyset = asking.state_details.run_input_keyset
    office.client.set_flow_run_state(old, reopened, force=True)
    office.answer(old, "reject")
    assert office.work(old).is_paused()
    assert f"decided nothing: draft {second} has replaced it" in form_of(office, old)
    assert small.status()[small.month]["state"] == "held"


def test_a_form_says_that_the_inputs_changed_since_the_approval(office, small):
    small.configure("gates", always_hold=True)
    run, first = held_run(office, 0.33)
    office.answer(run, "approve")
    small.set_cell("direct", "estimate", 0.35, area_id="a")
    assert office.work(run).is_paused()
    assert f"changed since the draft that was approved, {first}" in form_of(office, run)


def test_a_blank_reason_is_asked_for_again_in_words(office, small):
    run, _ = held_run(office, 0.95)
    assert "should be non-empty" in office.answer(run, "reject", reason="").details.reason
    small.set_cell("direct", "estimate", 0.33, area_id="a")
    office.answer(run, "reject", reason="  ")
    assert office.work(run).is_paused()
    assert "needs a name and a reason" in form_of(office, run)
    assert not small.released_files()


def test_a_rejection_and_a_withdrawal_can_be_overruled_in_a_form(office, small, tmp_path):
    run, _ = held_run(office, 0.95)
    office.answer(run, "reject")
    assert "press Retry for a form" in office.work(run).message
    for version in (1, 2):
        assert office.retry(run).is_paused()
        assert "overrules that earlier decision" in form_of(office, run)
        office.answer(run, "approve")
        assert office.work(run).is_completed()
        assert pointer(tmp_path / "site")["version"] == version
        small.withdraw(version=version)


def test_a_mistyped_month_leaves_no_trace_and_is_not_told_to_retry(office, small):
    before = small.status()
    for month in ("2032-12", "2014-02"):
        assert small("run", month).status == 2
    record_attempt(small.workspace, Outcome("2099-01", MonthState.REFUSED, "as format 3 left it"))
    assert small.status() == before
    assert all("start a new run" in run.state.message for run in office.runs("FAILED"))
    state = deliver(str(small.config), "2024-2", return_state=True)
    assert ("other parameters" in state.message, "etry" in state.message) == (True, False)


def test_only_a_run_that_has_retry_is_told_to_press_it(small, prefect):
    small.set_cell("direct", "variance", -1, area_id="a")
    assert "etry" not in small("run", small.month).err
    (run,) = [run for run in prefect.read_flow_runs() if small.workspace.identity in run.tags]
    assert run.state.message.endswith("Then give the command again.")
    served = Deployed(small, prefect)
    assert served.work(served.schedule()).message.endswith("Then press Retry.")


def test_every_run_links_to_the_months_and_an_unchanged_one_to_its_report(office, small):
    small.publish()
    workspace = small.workspace
    with lock_at(workspace.serve_lock), advertise(workspace, "", "http://127.0.0.1:1"):
        run = office.schedule()
        assert "is unchanged" in office.work(run).message
    assert "(http://127.0.0.1:1/months/)" in artifacts_of(office, run)
    assert "/reports/releases/2024-02/v1/report.html)" in artifacts_of(office, run)


def test_the_page_of_months_is_always_current(small, tmp_path):
    small.configure("delivery", to=[str(tmp_path / "site")])
    small.publish("2024-01"), small.publish()
    with (
        report_server(small.workspace, Server(port=0)) as address,
        httpx.Client(base_url=f"{address}/months/", trust_env=False) as client,
    ):
        for days in (2, 3):
            at = datetime.now(UTC) + timedelta(days)
            small.configure("delivery.embargo", **{small.month: at})
            assert f"embargoed until {at:%Y-%m-%d}" in client.get("").text
        assert "Need attention: 2024-01<" in client.get("").text
        small.deliver()
        assert "No month needs attention" in client.get("").text
        small.withdraw("2024-01", reason="<script>alert(1)</script>")
        page = client.get("").text
        assert ("&lt;script&gt;" in page, "<script>" in page) == (True, False)
        links = re.findall(r'href="([^"]+)"', page)
        assert [client.get(link).status_code for link in links] == [200] * 3
        small.config.write_text("[")
        assert "is not valid TOML" in client.get("").text


@pytest.mark.parametrize(("version", "status"), [("3.3.3", 1), ("2.20.18", 1), ("3.10.0rc1", 0)])
def test_a_joined_server_must_be_new_enough(small, prefect, monkeypatch, version, status):
    monkeypatch.setattr(SyncPrefectClient, "api_version", lambda _: version)
    result = small("run", small.month)
    assert (result.status, "3.3.4 or later is needed" in result.err) == (status, bool(status))
