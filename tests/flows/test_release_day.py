import os
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from prefect.flow_engine import run_flow

from deployments.schedule.release_times import ReleaseTimes
from deployments.server.report_server import report_server
from flows.delivery import deliver, withdraw_month
from flows.launching import deployment_of
from sae_io.system.account import current_login
from schemas.settings.operations import Server
from tests.flows.served import Deployed
from tests.receiver import receiver
from tests.steps.deliver.test_delivery import pointer, revise

pytestmark = [pytest.mark.flow, pytest.mark.system]


@pytest.fixture
def office(small, prefect, tmp_path):
    small.configure("delivery", to=[str(tmp_path / "site")])
    return Deployed(small, prefect)


def test_a_failed_delivery_fails_the_run_and_a_later_one_settles_it(office, small, tmp_path):
    (tmp_path / "site").touch()
    with receiver(small) as messages:
        failed = small("run", small.month)
        assert (failed.status, "published as v1, but a delivery failed" in failed.err) == (1, True)
        assert [run.state_name for run in office.runs("FAILED")] == ["Undelivered"]
        assert small.status()[small.month]["state"] == "published"
        (tmp_path / "site").unlink()
        assert small("deliver").status == 0
    assert [each["title"].removeprefix("small: ") for each in messages] == [
        "2024-02 published",
        "delivery failed",
        "2024-02 delivered",
    ]
    assert not office.runs("FAILED")
    assert small("deliver", "2024-01").status == 2


def test_the_scheduled_run_follows_the_release_time(office, small, tmp_path):
    def set_time(**from_now):
        at = datetime.now(UTC).replace(microsecond=0) + timedelta(**from_now)
        small.configure("delivery.embargo", **{small.month: at})
        return at

    def scheduled(keeper):
        keeper.keep(small.workspace), keeper.keep(small.workspace)
        return [run for run in office.runs("SCHEDULED") if run.name == f"deliver {small.month}"]

    keeper = ReleaseTimes(office.client)
    set_time(days=2)
    assert small("backfill", "2024-01", small.month).status == 0
    for days in (2, 1):
        at = set_time(days=days)
        (run,) = scheduled(keeper)
        assert run.expected_start_time == at
    assert "embargoed until" in small("deliver", small.month).out
    assert pointer(tmp_path / "site")["month"] == "2024-01"

    set_time(seconds=-5)  # as when it passes while `sae serve` is stopped
    (run,) = scheduled(ReleaseTimes(office.client))
    assert run_flow(deliver, run, return_type="state").is_completed()
    assert pointer(tmp_path / "site")["month"] == small.month
    assert not scheduled(keeper)


def test_retrying_the_withdrawal_deployment_takes_back_no_more(office, small, tmp_path):
    small.publish(), small.deliver(), revise(small), small.deliver()
    deployment = deployment_of(office.client, small.workspace, withdraw_month)
    parameters = {"month": small.month, "reason": "mistyped"}
    run = office.client.create_flow_run_from_deployment(deployment.id, parameters=parameters)
    assert run_flow(withdraw_month, run, return_type="state").is_completed()
    stored = office.client.read_flow_run(run.id).parameters
    assert withdraw_month(**stored, return_state=True).is_completed()
    assert pointer(tmp_path / "site")["version"] == 1

    assert office.work(office.schedule()).name == "Withdrawn"
    assert small("backfill", small.month, small.month).status == 3
    assert small("approve", small.month, "--reason", "it was right after all").status == 0
    assert pointer(tmp_path / "site")["version"] == 3


def test_a_withdrawal_does_not_wait_for_a_server_that_is_down(small, tmp_path):
    small.configure("delivery", to=[str(tmp_path / "site")])
    small.configure("server", api_url="http://127.0.0.1:1/api")
    small.publish(), small.deliver()
    os.environ["PREFECT_CLIENT_MAX_RETRIES"] = "0"
    result = small.process("withdraw", small.month, "--reason", "wrong")
    assert (result.status, "without Prefect" in result.err) == (0, True)
    assert pointer(tmp_path / "site")["months"] == {}


def test_a_form_decides_nothing_once_reviewers_are_listed(office, small):
    small.configure("gates", always_hold=True)
    run = office.schedule()
    assert office.work(run).is_paused()
    small.configure("gates", reviewers=[current_login()])
    office.answer(run, "approve")
    assert office.work(run).is_paused()
    office.answer(run, "approve")
    assert office.work(run).is_paused()
    assert not small.released_files()


def test_only_reports_are_served_and_only_with_the_password(small, tmp_path):
    small.publish()
    (small.root / "releases/2024-02/v9").mkdir()
    (small.root / "releases/2024-02/v9/report.html").symlink_to(small.config)
    os.environ["PREFECT_API_AUTH_STRING"] = "office:wörd"
    folder = "/reports/releases/2024-02"
    with (
        report_server(small.workspace, Server(port=0)) as address,
        httpx.Client(base_url=address, auth=("office", "wörd"), trust_env=False) as client,
    ):
        report = f"{folder}/v1/report.html"
        assert client.get(report).content == (small.release().path / "report.html").read_bytes()
        assert client.get("/reports/").text.count("report.html") == 1
        assert client.put(report).status_code == 405
        for auth in (None, ("office", "other")):
            assert {
                client.get(at, auth=auth).status_code for at in (report, "/reports/", "/months/")
            } == {401}
        others = ["v1/estimates.csv", "v1/", "v9/report.html", "v1/%2e%2e/%2e%2e/%2e%2e/sae.toml"]
        assert {client.get(f"{folder}/{name}").status_code for name in others} == {404}
