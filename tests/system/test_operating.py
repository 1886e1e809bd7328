import os
import signal
from datetime import UTC, datetime

import httpx
import pytest

from schemas.months import month_number
from tests.receiver import receiver
from tests.system.serving import serving
from tests.workspaces import wait_for

pytestmark = [pytest.mark.system, pytest.mark.long]


def choose_from_menu(page, item):
    page.locator("[aria-haspopup=menu]").first.click()
    page.get_by_role("menuitem", name=item).click()


def review_in_the_form(demo, server, page):
    demo.configure("gates", always_hold=True)
    run = server.start_run(month="2025-09")
    assert server.wait(run)["state_name"] == "Suspended"
    page.goto(f"{server.address}/v2/runs/flow-run/{run}")
    choose_from_menu(page, "Resume")
    form = page.get_by_role("dialog")
    form.get_by_text("every month needs approval").wait_for()
    form.get_by_role("button", name="Select Decision").click()
    page.get_by_role("option", name="approve").click()
    form.get_by_role("textbox").nth(0).fill("the reviewer")
    form.get_by_role("textbox").nth(1).fill("looks right")
    form.get_by_role("button", name="Resume").click()
    form.wait_for(state="hidden")  # the page's requests move only while we wait on it
    server.wait(run, "COMPLETED")
    (approval,) = demo.release(1, "2025-09").manifest["approvals"]
    assert (approval["by"], approval["reason"]) == ("the reviewer", "looks right")

    # A command finds the server, and its decision closes the form.
    run = server.start_run(month="2025-10")
    server.wait(run, "PAUSED")
    assert demo.process("approve", "2025-10", "--reason", "fine").status == 0
    assert server.run(run)["state_type"] == "CANCELLED"
    demo.configure("gates", always_hold=False)


@pytest.mark.drill
def test_an_operator_corrects_a_file_and_presses_retry(demo, page):
    good = demo.path("direct").read_bytes()
    demo.set_cell("direct", "variance", -0.003, area_id="050", indicator="unemployment_rate")
    demo.configure("schedule", enabled=False, timezone="Pacific/Auckland", settle_seconds=1)
    with receiver(demo) as messages, serving(demo, stop=signal.SIGINT) as server:
        # Already January in Auckland, so the month is the December before.
        run = server.start_run(at="2025-12-31T20:00:00Z")
        failed = server.wait(run)
        assert (failed["state_type"], failed["name"]) == ("FAILED", "2025-12")
        assert "2025-12" in failed["tags"]
        assert "Need attention: 2025-12" in server.overview()

        page.goto(f"{server.address}/v2/runs/flow-run/{run}")
        page.get_by_text("variance: -0.003 is negative").last.wait_for()
        assert "Traceback" not in page.inner_text("body")
        if os.environ.get("SAE_SCREENSHOTS"):
            page.get_by_role("tab", name="Details").click()
            page.set_viewport_size({"width": 1280, "height": 1000})
            page.locator("[aria-haspopup=menu]").first.click()
            page.wait_for_timeout(3000)
            page.screenshot(path="docs/images/failed-run.png")
            page.keyboard.press("Escape")
        demo.path("direct").write_bytes(good)
        choose_from_menu(page, "Retry")
        page.get_by_role("alertdialog").get_by_role("button", name="Retry").click()
        page.get_by_role("alertdialog").wait_for(state="hidden")
        server.wait(run, "COMPLETED")
        assert demo.release().estimates.estimate.equals(demo.draft().estimates.estimate)
        assert "No month needs attention" in server.overview()
        assert [each["title"] for each in messages] == [
            "demo: 2025-12 failed",
            "demo: 2025-12 published",
        ]

        review_in_the_form(demo, server, page)
        assert demo.process("serve").status == 2
        others = [
            server.start_run(f, first="2025-10", last="2025-11") for f in ("backfill", "evaluation")
        ]
        assert [server.wait(each)["state_type"] for each in others] == ["COMPLETED"] * 2
        assert demo.status()["2025-11"]["version"] == 1
        for header in ({"Origin": "http://elsewhere.invalid"}, {"Host": "elsewhere.invalid"}):
            refused = httpx.post(f"{server.address}/api/flows/filter", headers=header)
            assert refused.status_code == 403
    assert not page.outside


def test_the_schedule_fires_and_a_killed_run_crashes_and_is_retried(demo):
    """One test, so that the wait for the next minute and the wait for the crash overlap."""
    late = demo.root / "inputs" / "2025-11" / "auxiliary.csv"
    late.parent.mkdir()
    late.write_text(demo.path("auxiliary").read_text().partition("\n")[0] + "\n")
    now = datetime.now(UTC)
    lag = month_number(f"{now:%Y-%m}") - month_number(demo.month)
    demo.configure(
        "schedule",
        cron="* * * * *",
        lag_months=lag,
        poll_seconds=0.5,
        wait_hours=8000,
        settle_seconds=1,
    )
    last_month = now.replace(day=1).timestamp() - 86400
    with receiver(demo) as messages, serving(demo) as server:
        run = server.start_run(at=datetime.fromtimestamp(last_month, UTC).isoformat())
        wait_for(lambda: demo.status()["2025-11"]["state"] == "waiting")
        assert "2025-11/auxiliary.csv" in demo.status()["2025-11"]["reason"]
        (worker,) = [p for p in server.descendants() if "deployments.worker.main" in p.cmdline()]
        for process in [worker, *worker.children(recursive=True)]:
            process.kill()
        killed = datetime.now(UTC)
        crashed = server.wait(run, "CRASHED", seconds=240)
        print("Crashed after", datetime.fromisoformat(crashed["state"]["timestamp"]) - killed)
        wait_for(lambda: "demo: 2025-11 crashed" in [each["title"] for each in messages])

        server.retry(run)
        wait_for(lambda: demo.status()["2025-11"]["state"] == "waiting")
        late.write_bytes(demo.path("auxiliary").read_bytes())
        server.wait(run, "COMPLETED")
        assert demo.status()["2025-11"]["version"] == 1

        wait_for(lambda: demo.status()[demo.month]["version"] == 1)
        fired = [each for each in server.post("/flow_runs/filter") if each["auto_scheduled"]]
        assert {each["name"] for each in fired if each["start_time"]} == {demo.month}
