import pytest

pytestmark = pytest.mark.flow


def test_a_bad_month_stops_no_other_and_can_be_taken_alone(demo, prefect):
    demo.publish("2025-09")
    demo.set_cell("totals", "variance", -1, month="2025-10", province="Quebec")
    result = demo("backfill", "2025-09", "2025-11")
    assert result.status == 1
    outcomes = [line.split()[1] for line in result.out.splitlines()[1:]]
    assert outcomes == ["unchanged", "refused", "published"]
    runs = [run for run in prefect.read_flow_runs() if demo.workspace.identity in run.tags]
    assert {run.name: run.state_name for run in runs} == {
        "2025-09": "Completed",
        "2025-10": "Failed",
        "2025-11": "Completed",
        "2025-09 to 2025-11": "Failed",
    }

    demo.set_cell("totals", "variance", None, month="2025-10", province="Quebec")
    result = demo("backfill", "2025-09", "2025-12", "--failed")
    assert (result.status, len(result.out.splitlines())) == (0, 2)
    assert [row["version"] for row in demo.status().values()] == [1, 1, 1, None]


def test_an_unreachable_receiver_does_not_stop_a_release(demo, prefect):
    demo.configure("notifications", urls=["no-such-service://secret"])
    result = demo("run", demo.month)
    assert result.status == 0
    assert "could not notify address 1" in result.err
    assert "secret" not in result.err


def test_serve_refuses_an_open_address_without_a_password(demo):
    result = demo.process("serve", "--host", "0.0.0.0")
    assert result.status == 2
    assert "without authentication" in result.err
