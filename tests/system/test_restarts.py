"""`sae serve` stopped, killed and cut off from its server."""

import os
import socket
import subprocess
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from deployments.server.process import start_server
from sae_io.store.runs import RunRecord
from schemas.months import month_number
from tests.receiver import receiver
from tests.system.serving import serving
from tests.workspaces import wait_for

pytestmark = [pytest.mark.system, pytest.mark.long]


def waiting_run(states, server):
    run = server.start_run()
    wait_for(lambda: states.status()[states.month]["state"] == "waiting")
    return run


@pytest.fixture
def states(states):
    """Scheduled runs of this workspace wait for the file `ready`."""
    lag = month_number(f"{datetime.now(UTC):%Y-%m}") - month_number(states.month)
    states.configure(
        "schedule",
        enabled=False,
        lag_months=lag,
        poll_seconds=0.5,
        settle_seconds=0,
        ready_file="ready",
    )
    return states


@pytest.mark.drill
def test_a_waiting_run_outlasts_a_stop_then_a_power_cut_then_a_cancellation(states):
    def state():
        return states.status()[states.month]

    with receiver(states) as messages:
        with serving(states) as server:
            run = waiting_run(states, server)
            waiting = state()["reason"]
        assert (state()["state"], "paused until" in state()["reason"]) == ("waiting", True)

        with serving(states, stop=None) as server:
            wait_for(lambda: state()["reason"] == waiting)  # which has the deadline
            assert not messages
            everything = [psutil.Process(server.process.pid), *server.descendants()]
            for action in ("suspend", "kill"):
                for process in everything:
                    getattr(process, action)()

        with serving(states) as server:
            assert server.run(run)["state_type"] == "CRASHED"
            assert [each["title"] for each in messages] == [f"states: {states.month} crashed"]
            server.retry(run)
            wait_for(lambda: state()["state"] == "waiting")
            server.post(f"/flow_runs/{run}/set_state", state={"type": "CANCELLING"})
            server.wait(run, "CANCELLED")
            wait_for(lambda: state()["state"] == "cancelled")
            (states.root / "ready").touch()
            server.retry(run)
            server.wait(run, "COMPLETED")
    assert state()["version"] == 1


@pytest.mark.drill
def test_a_run_ends_up_true_when_a_joined_server_restarts(states, demo):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    os.environ["PREFECT_CLIENT_MAX_RETRIES"] = "1"  # so that a short outage is one too long
    with ExitStack() as joined, ExitStack() as stack:

        def start_joined():
            started = joined.enter_context(start_server(demo.workspace, {}, address))
            started.wait_until_ready()
            return started.api_url

        server = stack.enter_context(serving(states, "--api-url", start_joined()))
        run = waiting_run(states, server)
        # As the automation does when the outage has swallowed three heartbeats.
        server.post(f"/flow_runs/{run}/set_state", state={"type": "CRASHED"})
        server.wait(run, "RUNNING")

        (process,) = [p for p in server.descendants() if "deployments.run_main" in p.cmdline()]
        joined.close()
        (states.root / "ready").touch()
        wait_for(RunRecord(states.workspace.state, run).ending, 150)
        assert states.status()[states.month]["version"] == 1
        start_joined()
        assert "published as v1" in server.wait(run, "COMPLETED")["state"]["message"]
        wait_for(lambda: not process.is_running(), 150)  # it stays to deliver its logs


def test_releases_on_a_bind_mount(states, tmp_path):
    for folder in (tmp_path / "volume", states.root / "releases"):
        folder.mkdir()
    if subprocess.run(
        ["mount", "--bind", tmp_path / "volume", states.root / "releases"]
    ).returncode:
        pytest.skip("needs the right to mount a folder")
    try:
        assert states.publish().state == "published"
        assert states("verify").status == 0
    finally:
        subprocess.run(["umount", "--lazy", states.root / "releases"], check=True)


@pytest.mark.drill
def test_an_embargo_lifts_after_a_restart(small, tmp_path):
    at = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=45)
    small.configure("schedule", enabled=False)
    small.configure("delivery", to=[str(tmp_path / "site")], embargo={small.month: at})
    small.publish()
    with serving(small) as server:
        assert [run["name"] for run in server.post("/flow_runs/filter")] == ["deliver 2024-02"]
    wait_for(lambda: datetime.now(UTC) > at)
    assert not (tmp_path / "site").exists()
    with serving(small):
        wait_for((tmp_path / "site" / "latest.json").exists)
    print("delivered after", (tmp_path / "site" / "latest.json").stat().st_mtime - at.timestamp())
