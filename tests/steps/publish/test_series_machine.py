"""Random histories of revisions, mergers and new methods. SAE_STEPS makes a long, unseeded run."""

import os
import shutil
import tempfile
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from sae_core import DataError
from sae_io.store.releases import ReleaseStore
from sae_io.store.revisions import Revision
from sae_io.store.stored_settings import keeping_method
from sae_steps.month import prepare_release
from sae_steps.publish.publish import publish_or_hold
from sae_steps.revise.estimating import plan_revision
from sae_steps.services.revise import decide_revision, revise
from sae_steps.services.verify import verify_store
from sae_steps.services.withdraw import withdraw_revision
from tests.small_series import rebase, redraw, write_small_series
from tests.steps.publish.test_state_machine import START, killed_at_write
from tests.workspaces import Space

MONTHS = ["2024-01", "2024-02"]
KILLS = st.just(0) | st.integers(1, 60) | st.integers(150, 420)
STEPS_IN_A_HISTORY = 20

seen = Counter()


class Series(RuleBasedStateMachine):
    """Each rebase gives all months a population of its own, by which their vintage is known."""

    def __init__(self):
        super().__init__()
        self.scratch = Path(tempfile.mkdtemp())
        self.space = Space(self.scratch / "office", None, MONTHS[-1])
        write_small_series(self.space, MONTHS, method="mix")
        self.site = self.scratch / "site"
        self.space.configure("delivery", to=[str(self.site)])
        self.now = START
        self.patches = ExitStack()
        self.patches.enter_context(patch("sae_io.delivery.embargo.clock", lambda: self.now))
        for month in MONTHS:
            self.space.publish(month)
        self.space.deliver()
        self.method = "mix"
        self.approved = {"mix"}  # the methods that someone has accepted
        self.merger = ""  # or declared, or undeclared
        self.excused = False  # an undeclared merger was approved
        self.times = {}  # by reason

    def teardown(self):
        audits = list(verify_store(self.space.workspace))
        self.patches.close()
        shutil.rmtree(self.scratch)
        assert not [each for each in audits if each.faults]

    def attempt(self, work, kill_at):
        was_killed = killed_at_write(kill_at, work) if kill_at else not work()
        seen["kills"] += was_killed
        self.space.deliver()

    @rule(kill_at=KILLS, hours=st.sampled_from([0, 0, 5]), rebased=st.booleans())
    def revise(self, kill_at, hours, rebased):
        if rebased:
            rebase(self.space, 1.01)
        reason = f"reason {len(self.times)}"
        self.times[reason] = self.now + timedelta(hours=hours)
        at = self.times[reason].isoformat()
        workspace = self.space.workspace
        self.attempt(
            lambda: revise(workspace, plan_revision(workspace, *MONTHS, reason, at)), kill_at
        )

    @rule(approved=st.sampled_from([True, True, False]), kill_at=KILLS)
    def decide(self, approved, kill_at):
        workspace = self.space.workspace
        with suppress(DataError):
            found = decide_revision(
                workspace, *MONTHS, None, approved=approved, by="me", reason="ok"
            )
            if isinstance(found, Revision):
                self.approved.add(self.method)
                self.excused |= self.merger == "undeclared"
                seen["approvals"] += 1
                self.attempt(lambda: revise(workspace, found), kill_at)

    @rule(kill_at=st.just(0) | st.integers(1, 12))
    def withdraw(self, kill_at):
        def work():
            with suppress(DataError):
                withdraw_revision(self.space.workspace, *MONTHS, reason="wrong")
            return True

        self.attempt(work, kill_at)

    @rule(value=st.sampled_from([0.33, 0.35, 0.95, 2.0]), month=st.sampled_from(MONTHS))
    def edit(self, value, month):
        self.space.set_cell("direct", "estimate", value, month=month, area_id="c")

    @precondition(lambda self: not self.merger)
    @rule(declared=st.booleans())
    def merge_two_areas(self, declared):
        redraw(self.space, MONTHS[-1], ("b", "a", 1), declared=declared)
        self.merger = "declared" if declared else "undeclared"

    @rule(method=st.sampled_from(["mix", "adjusted-ml"]))
    def change_the_method(self, method):
        self.method = method
        self.space.configure("indicators.rate", method=method)

    @rule(keep_method=st.booleans())
    def run_the_last_month(self, keep_method):
        """A month's own run is for corrections, so it is not used on a base that is not out."""
        workspace = self.space.workspace
        standing = ReleaseStore(workspace).latest(MONTHS[-1]).read("inputs/auxiliary.csv").people
        if self.space.table("auxiliary").query(
            "month == @MONTHS[-1]"
        ).people.sum() != pytest.approx(standing.sum()):
            return
        workspace = keeping_method(workspace, MONTHS[-1]) if keep_method else workspace
        with suppress(DataError):
            outcome = publish_or_hold(workspace, *prepare_release(workspace, MONTHS[-1]))
            seen["corrections"] += outcome.state == "published"
        self.space.deliver()

    @rule()
    def let_time_pass(self):
        self.now += timedelta(hours=3)
        self.space.deliver()

    @invariant()
    def the_public_series_is_of_one_vintage_and_marks_its_breaks(self):
        seen["steps"] += 1
        table = pd.read_parquet(self.site / "series/table.parquet")
        shown = [self.space.release(n, m) for m, n in table.groupby("month").version.max().items()]
        first, last = (each.read("inputs/auxiliary.csv").people.sum() for each in shown)
        assert first == pytest.approx(last)
        methods = [each.manifest["models"]["rate"]["method"] for each in shown]
        assert set(methods) <= self.approved
        latest = table[table.month == MONTHS[-1]]
        marked = set(latest.area_id[latest.symbol.str.contains("B")])
        if "b" not in set(latest.area_id):
            assert "a" in marked if self.merger == "declared" else self.excused
            seen["steps with a merger"] += 1
        assert methods[0] == methods[1] or marked == set(latest.area_id)
        for each in shown:
            if revision := each.manifest.get("revision"):
                since = int(revision["reason"].split()[1])  # a later command may move its time
                assert min(list(self.times.values())[since:]) <= self.now
                seen["steps with a revision"] += 1


@pytest.mark.system
@pytest.mark.long
def test_no_history_puts_a_false_movement_before_the_public():
    options = settings(
        max_examples=int(os.environ.get("SAE_STEPS", 60)) // STEPS_IN_A_HISTORY,
        stateful_step_count=STEPS_IN_A_HISTORY,
        suppress_health_check=list(HealthCheck),
        derandomize="SAE_STEPS" not in os.environ,
        phases=[Phase.generate],
    )
    run_state_machine_as_test(Series, settings=options)
    print(dict(seen))
    assert seen["steps"]


@pytest.mark.system
def test_one_history_that_has_every_operation():
    """The few random histories of a quick run may miss some."""
    seen.clear()
    series = Series()
    for step in (
        lambda: series.revise(kill_at=200, hours=0, rebased=True),
        lambda: series.revise(kill_at=0, hours=5, rebased=False),
        series.let_time_pass,
        series.let_time_pass,
        lambda: series.merge_two_areas(declared=True),
        lambda: series.change_the_method("adjusted-ml"),
        lambda: series.revise(kill_at=0, hours=0, rebased=True),
        lambda: series.decide(approved=True, kill_at=0),
        lambda: series.withdraw(kill_at=0),
    ):
        step()
        series.the_public_series_is_of_one_vintage_and_marks_its_breaks()
    series.teardown()
    assert all(seen[each] for each in ("approvals", "steps with a revision", "steps with a merger"))
