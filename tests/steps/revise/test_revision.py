import json
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core import DataError
from sae_steps.revise.estimating import plan_revision
from sae_steps.services.backfill import backfill_warnings
from sae_steps.services.revise import decide_revision, revise
from sae_steps.services.verify import verify_store
from sae_steps.services.withdraw import withdraw_revision
from tests.small_series import rebase
from tests.steps.deliver.conftest import AT

pytestmark = pytest.mark.system

RANGE = ["2023-12", "2024-01"]
OLD, NEW = dict.fromkeys(RANGE, 1), dict.fromkeys(RANGE, 2)


def run(office, at=""):
    outcome = revise(office.workspace, plan_revision(office.workspace, *RANGE, "New <b>base", at))
    office.deliver()
    return outcome


def public(office):
    table = pd.read_parquet(office.site / "series/table.parquet")
    versions = dict(zip(table.month, table.version, strict=True))
    assert json.loads((office.site / "latest.json").read_text())["months"] == versions
    return versions


def decide(office, approved=True):
    return decide_revision(office.workspace, *RANGE, None, approved=approved, by="me", reason="ok")


def test_the_months_go_out_together_each_on_the_one_before_with_one_notice(office):
    rebase(office, 1.03)
    assert "sae revise 2023-12 2024-01" in backfill_warnings(office.workspace, RANGE)[0]
    outcome = run(office)
    assert (outcome.state, public(office)) == ("published", NEW)
    series = pd.read_parquet(office.site / "series/measures.parquet").query("geography == 'total'")
    total = series.query("indicator == 'poor'").set_index(["measure", "month"]).value
    assert total["change_1", "2024-01"] == total["level", "2024-01"] - total["level", "2023-12"]
    old, new = (office.release(n, "2024-01").estimates.query("indicator == 'poor'") for n in (1, 2))
    assert_allclose(new.estimate, 1.03 * old.estimate)
    assert (office.site / "NOTICE.txt").read_text().count("New <b>base") == 1
    assert "New &lt;b&gt;base" in (office.site / "series/index.html").read_text()
    assert f"{new.estimate.sum():,.0f}" in Path(outcome.path, "report.html").read_text()
    assert not any(each.faults for each in verify_store(office.workspace))
    assert {each["state"] for month, each in office.status().items() if month in RANGE} == {
        "published"
    }
    assert run(office).state == "unchanged"
    assert backfill_warnings(office.workspace, RANGE) == []

    for _ in "12":
        withdraw_revision(office.workspace, *RANGE, reason="the base was wrong")
        office.deliver()
        assert public(office) == OLD
    assert "New <b>base" not in (office.site / "NOTICE.txt").read_text()
    assert run(office).state == "held"


def test_a_bad_month_stops_all_and_a_rerun_keeps_what_was_done(office):
    rebase(office, 1.03)
    office.set_cell("direct", "variance", -1, area_id="a", month="2024-01")
    outcome = run(office)
    assert (outcome.exit_status, public(office)) == (2, OLD)
    assert "stopped at 2024-01" in office.status()["2023-12"]["reason"]
    assert "a revision of this month is unfinished" in office.review("2023-12").blocking[0]
    (done,) = office.root.glob("revisions/*/months/*/v2/estimates.csv")
    first_time = done.stat().st_mtime_ns
    office.set_cell("direct", "variance", 0.001, area_id="a", month="2024-01")
    office.set_cell("direct", "estimate", 0.95, area_id="a", month="2024-01")
    assert (run(office).exit_status, public(office)) == (3, OLD)
    assert done.stat().st_mtime_ns == first_time

    office.set_cell("direct", "estimate", 0.96, area_id="a", month="2024-01")
    with pytest.raises(DataError, match="2024-01 have changed"):
        decide(office)
    run(office)
    assert decide(office, approved=False).state == run(office).state == "rejected"
    assert revise(office.workspace, decide(office)).state == "published"
    assert office.release(2, "2023-12").manifest["approvals"][-1]["approved"]


def test_one_release_time_and_any_months_doubt_hold_back_all(office, set_clock):
    rebase(office, 1.03)
    run(office, (AT - timedelta(hours=1)).isoformat().replace("07:30", "09:30"))
    run(office, AT.isoformat())
    assert (public(office), office.status()["2023-12"]["delivery"]) == (OLD, "embargoed")
    office.set_cell("direct", "estimate", 0.36, area_id="a", month="2024-01")
    set_clock(AT)
    office.deliver()
    assert public(office) == OLD
    assert "waiting for 2024-01" in office.status()["2023-12"]["delivery_reason"]
    set_clock(AT - timedelta(seconds=1))
    office.publish("2024-01"), office.deliver()
    assert public(office) == OLD  # a correction of one month does not go out ahead
    set_clock(AT)
    office.deliver()
    assert public(office) == {"2023-12": 2, "2024-01": 3}


def test_a_month_that_is_taken_out_of_it_stops_the_rest(office, set_clock):
    rebase(office, 1.03)
    run(office, AT.isoformat())
    office.withdraw("2024-01", version=2)
    set_clock(AT)
    office.deliver()
    assert public(office) == OLD


def test_a_rebuilt_ledger_keeps_the_release_time(office, set_clock):
    rebase(office, 1.03)
    run(office, AT.isoformat())
    (office.root / "ledger.jsonl").unlink()
    assert office("verify", "--rebuild-ledger").status == 0
    office.deliver()
    assert public(office) == OLD


def test_status_gives_the_command_for_stale_months(office):
    office.set_cell("direct", "estimate", 0.36, area_id="a", month="2023-12")
    office.publish("2023-12")
    assert "sae revise 2024-01 2024-01 --reason" in office.status()["2024-01"]["reason"]


@pytest.mark.flow
def test_the_commands_revise_approve_keep_a_method_and_withdraw(office, prefect):
    rebase(office, 1.03)
    office.configure("gates", always_hold=True)
    assert office("revise", *RANGE, "--reason", "why", "--at", "tomorrow").status == 2
    held = office("revise", *RANGE, "--reason", "A new base")
    assert (held.status, "sae approve 2023-12 2024-01" in held.err) == (3, True)
    assert office("approve", *RANGE, "--reason", "fine").status == 0
    assert public(office) == NEW
    assert office("withdraw", *RANGE, "--reason", "wrong").status == 0
    assert public(office) == OLD

    office.configure("indicators.rate", method="reml")
    office.set_cell("direct", "estimate", 0.36, area_id="a", month="2024-01")
    assert office("run", "2024-01", "--keep-method").status == 3
    assert office("approve", "2024-01", "--reason", "fine").status == 0
    assert office.release(3, "2024-01").manifest["models"]["rate"]["method"] == "rao-yu"
    assert public(office)["2024-01"] == 3
