"""docs/release-day.md, played in a browser and under two real logins."""

import json
import os
import re
import subprocess
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from schemas.months import month_number
from tests.receiver import receiver
from tests.system.serving import serving
from tests.system.test_operating import choose_from_menu
from tests.workspaces import COMMAND, files_in, wait_for

pytestmark = [pytest.mark.system, pytest.mark.drill]

REVIEWERS = ["daemon", "bin"]  # accounts that every Linux has
ZONE = ZoneInfo("America/Toronto")


def approve_as(login, space, draft):
    """Run under another user id, which keeps the right to read this Python and these files."""
    switch = ["setpriv", f"--reuid={login}", "--securebits=+no_setuid_fixup"]
    rights = ["--inh-caps=+dac_override,+fowner", "--ambient-caps=+dac_override,+fowner"]
    approve = ["approve", space.month, "--draft", draft, "--reason", "checked"]
    command = [*switch, *rights, *COMMAND, *approve]
    return subprocess.run(command, cwd=space.root, capture_output=True, text=True)


def review_and_approve(space, server, page, run):
    server.wait(run, "PAUSED")
    page.goto(f"{server.address}/v2/runs/flow-run/{run}")
    choose_from_menu(page, "Resume")
    form = page.get_by_role("dialog")
    draft = re.search(r"--draft (\w+)", form.get_by_text("sae approve").inner_text())[1]
    assert form.get_by_role("textbox").count() == 0
    link = form.get_by_role("link", name="Read the report").get_attribute("href")
    page.goto(link)
    page.get_by_role("heading", name="Held for review").wait_for()
    assert space("approve", space.month, "--reason", "not my decision").status == 2
    first, second = (approve_as(login, space, draft) for login in REVIEWERS)
    assert (first.returncode, "1 of 2 approvals" in first.stderr) == (3, True), first.stderr
    assert second.returncode == 0, second.stderr
    return link


def withdraw_in_the_ui(space, server, page):
    (deployment,) = [d for d in server.post("/deployments/filter") if "withdraw" in d["entrypoint"]]
    page.goto(f"{server.address}/v2/deployments/deployment/{deployment['id']}/run")
    page.get_by_label(re.compile("^month", re.I)).fill(space.month)
    page.get_by_label(re.compile("^reason", re.I)).fill("Quebec's total was wrong")
    page.get_by_role("button", name="Submit").click()
    page.wait_for_url(re.compile("tab=Runs"))


@pytest.mark.skipif(os.geteuid() != 0, reason="needs the right to act as two other logins")
def test_a_whole_release_day(demo, page, tmp_path):
    def latest():
        path = site / "latest.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def set_release_time(**from_now):
        at = datetime.now(UTC).replace(microsecond=0) + timedelta(**from_now)
        demo.configure("delivery.embargo", **{demo.month: at.astimezone(ZONE).replace(tzinfo=None)})
        return at

    site = tmp_path / "site"
    lag = month_number(f"{datetime.now(ZONE):%Y-%m}") - month_number(demo.month)
    waiting = {"lag_months": lag, "poll_seconds": 0.5, "settle_seconds": 1}
    demo.configure("schedule", enabled=False, timezone=ZONE.key, **waiting)
    demo.configure("gates", always_hold=True, reviewers=REVIEWERS, approvals=2)
    demo.configure("delivery", to=[str(site)])
    set_release_time(days=1)
    on_its_way = demo.path("direct").rename(tmp_path / "direct.csv")

    with receiver(demo) as messages, serving(demo) as server:
        run = server.start_run()
        wait_for(lambda: demo.status()[demo.month]["state"] == "waiting")
        on_its_way.rename(demo.path("direct"))
        link = review_and_approve(demo, server, page, run)
        assert link in messages[0]["message"]
        assert any(link in each["data"] for each in server.post("/artifacts/filter"))

        assert demo.status()[demo.month]["delivery"] == "embargoed"
        assert demo("status", "--check").out == "ok\n"
        scheduled = {"name": {"any_": [f"deliver {demo.month}"]}}
        (lifting,) = wait_for(lambda: server.post("/flow_runs/filter", flow_runs=scheduled))
        page.goto(f"{server.address}/v2/runs/flow-run/{lifting['id']}")
        page.get_by_text("Scheduled", exact=True).first.wait_for()
        assert not files_in(site)
        at = set_release_time(seconds=8)
        wait_for(latest)
        times = [(site / name).stat().st_ctime - at.timestamp() for name in files_in(site)]
        print(f"delivered {min(times):.1f} to {max(times):.1f} s after the release time")
        assert 0 <= min(times) <= max(times) < 60

        withdraw_in_the_ui(demo, server, page)
        wait_for(lambda: not (site / demo.month).exists())
        wait_for((site / "NOTICE.txt").exists)
        page.goto((site / "NOTICE.txt").as_uri())
        assert "Quebec's total was wrong" in page.inner_text("body")

        demo.set_cell("totals", "estimate", lambda total: total + 100, province="Quebec")
        review_and_approve(demo, server, page, server.start_run(month=demo.month))
        assert latest()["path"] == f"{demo.month}/v2"
        assert demo("status", "--check").out == "ok\n"

    events = " ".join(each["title"].split()[-1] for each in messages)
    assert events == "held published delivered withdrawn held published delivered"
    assert all("/reports/" in each["message"] for each in messages)
    assert [each["account"] for each in demo.release(2).manifest["approvals"]] == REVIEWERS
    assert demo("verify").status == 0
    assert not page.outside
