"""Random histories of a workspace. SAE_STEPS=10000 makes a long, unseeded run."""

import json
import os
import re
import shutil
import signal
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from sae_core import DataError
from sae_io.store.attempts import Outcome, read_attempts, record_attempt
from sae_io.store.release import Release, hash_files
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import read_toml
from sae_report.review.month_report import Figures
from sae_steps.deliver.everywhere import deliver_everywhere
from sae_steps.deliver.series import update_series
from sae_steps.publish.publish import publish_or_hold
from sae_steps.services.approve import decide
from sae_steps.services.verify import verify_store
from sae_steps.services.withdraw import withdraw
from tests.workspaces import Space, write_small_workspace

MONTHS = st.sampled_from(["2024-01", "2024-02"])
WRITES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.chmod")
STEPS_IN_A_HISTORY = 40
START = datetime(2024, 3, 1, tzinfo=UTC)
KILLS = st.just(0) | st.integers(1, 75)

BESIDE_THE_RELEASES = {"latest.json", "NOTICE.txt"} | {
    f"series/{name}"
    for name in (
        "table-en.csv",
        "table-fr.csv",
        "table.parquet",
        "versions.txt",
        "NOTICE.txt",
        "index.html",
    )
}

seen = Counter()


def killed_at_write(count, work):
    """Do `work` in a child that SIGKILL ends just before its `count`th change to the disk."""

    def audit(event, arguments):
        nonlocal count
        count -= event in WRITES or (event == "open" and bool(arguments[2] & os.O_CREAT))
        if count == 0 and event != "os.kill":
            os.kill(os.getpid(), signal.SIGKILL)

    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    status = 1
    try:
        sys.addaudithook(audit)
        work()
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


class Office(RuleBasedStateMachine):
    """The test keeps its own account. A month's figures are known by one direct estimate."""

    def __init__(self):
        super().__init__()
        self.scratch = Path(tempfile.mkdtemp())
        self.space = Space(self.scratch / "0", None, None)
        write_small_workspace(self.space.root)
        self.site = self.scratch / "site"
        self.space.configure("delivery", to=[str(self.site)])
        self.now = START
        self.clock = patch("sae_io.delivery.embargo.clock", lambda: self.now)
        self.clock.start()
        self.embargo = {}
        self.cleared = set()  # the versions whose time has come, at some moment since they appeared
        self.withdrawn = {}  # by month and number: its figures
        self.figures_of = {}
        self.always_hold = False
        self.title = "Small area estimates"
        self.held = {}  # by month: the draft that a reviewer would be shown
        self.approved = set()  # drafts
        self.rejected = set()  # months with their figures
        self.published = {}  # by month and number: the hashes of its files
        self.deleted = set()
        self.audited = None

    def teardown(self):
        self.clock.stop()
        shutil.rmtree(self.scratch)

    def figures(self, month):
        return (
            self.space.table("direct").query("month == @month and area_id == 'a'").estimate.item()
        )

    def draft_now(self, month):
        number = 1 + sum(each == month for each, _ in self.published)
        return month, self.figures(month), self.title, number

    def on_disk(self):
        return {
            (path.parent.name, int(path.name[1:])): path
            for path in self.space.root.glob("releases/*/v*")
        }

    @rule(month=MONTHS, value=st.sampled_from([0.31, 0.33, 0.95]))
    def edit_inputs(self, month, value):
        self.space.set_cell("direct", "estimate", value, month=month, area_id="a")

    @rule(always_hold=st.booleans(), title=st.sampled_from(["One", "Two"]))
    def edit_settings(self, always_hold, title):
        self.always_hold = always_hold
        self.title = title
        self.space.configure("gates", always_hold=always_hold)
        self.space.configure("publication", title=title)

    @rule(month=MONTHS, kill_at=KILLS)
    def run(self, month, kill_at):
        def work():
            workspace = self.space.workspace
            with ReleaseStore(workspace).lock(month):
                record_attempt(workspace, Outcome(month, "running"))
                outcome = publish_or_hold(workspace, self.space.review(month), Figures())
                update_series(workspace)
                record_attempt(workspace, outcome)
                if not outcome.exit_status:
                    deliver_everywhere(workspace, month)

        draft = self.draft_now(month)
        seen["kills"] += bool(killed_at_write(kill_at, work) if kill_at else work())
        attempt = read_attempts(self.space.workspace).get(month)
        if attempt and attempt.path and attempt.state in ("held", "rejected", "withdrawn"):
            shown = Release(self.space.root / attempt.path)
            title = read_toml(shown.path / "sae.toml")["publication"]["title"]
            self.held[month] = month, shown.estimates.direct[0], title, shown.manifest["version"]
        else:
            self.held.pop(month, None)
        for key, path in self.on_disk().items():
            assert key not in self.deleted, "a number was used again"
            if key not in self.published:
                assert key == (month, draft[3])
                assert Release(path).estimates.direct[0] == draft[1]
                assert draft[:2] not in self.rejected, "rejected figures were published"
                was_withdrawn = draft[:2] in {(m, v) for (m, _), v in self.withdrawn.items()}
                if self.always_hold or draft[1] == 0.95 or was_withdrawn:
                    assert draft in self.approved, "held figures were published without approval"
                    seen["approved publications"] += 1
                self.published[key] = hash_files(path)
                self.figures_of[key] = draft[1]
                seen["publications"] += 1

    @precondition(lambda self: self.held)
    @rule(
        data=st.data(),
        approved=st.booleans(),
        kill_at=st.just(0) | st.integers(1, 12),
        then_run=st.booleans(),
    )
    def decide(self, data, approved, kill_at, then_run):
        month = data.draw(st.sampled_from(sorted(self.held)))

        def work():
            with suppress(DataError):
                decide(self.space.workspace, month, None, approved=approved, by="me", reason="why")

        def decisions():
            return len(ReleaseStore(self.space.workspace).decisions(month))

        before = decisions()
        seen["kills"] += bool(killed_at_write(kill_at, work) if kill_at else work())
        draft = self.held[month]
        if decisions() == before:
            assert kill_at or (approved and draft[:3] != self.draft_now(month)[:3])
        elif approved:
            assert draft[:3] == self.draft_now(month)[:3]
            self.approved.add(draft)
            self.rejected.discard(draft[:2])
        else:
            self.approved.discard(draft)
            self.rejected.add(draft[:2])
            seen["rejections"] += 1
        if then_run:
            self.run(month, 0)

    @precondition(lambda self: self.on_disk())
    @rule(data=st.data(), whole_month=st.booleans())
    def delete_release(self, data, whole_month):
        before = self.on_disk()
        path = before[data.draw(st.sampled_from(sorted(before)))]
        for each in path.parent.glob("v*") if whole_month else [path]:
            shutil.rmtree(each)
        self.deleted |= before.keys() - self.on_disk().keys()
        seen["deletions"] += 1

    @rule(month=MONTHS, days=st.none() | st.integers(-1, 2))
    def set_embargo(self, month, days):
        self.embargo.pop(month, None)
        if days is not None:
            self.embargo[month] = self.now + timedelta(days)
        self.space.configure("delivery", embargo=self.embargo)

    @initialize(month=MONTHS, days=st.sampled_from([1, 2, None]))
    def start_on_release_day(self, month, days):
        """Chance alone seldom sets an embargo before its month is run."""
        if days:
            self.set_embargo(month, days)
            self.run(month, 0)

    @rule(seconds=st.sampled_from([1, 86_399, 86_400]))
    def let_time_pass(self, seconds):
        self.now += timedelta(seconds=seconds)

    def time_has_come(self, month):
        if month in self.embargo:
            return self.now >= self.embargo[month]
        return all(each > month for each in self.embargo)

    def standing(self, month):
        numbers = [n for m, n in self.published.keys() - self.withdrawn.keys() if m == month]
        return max(numbers, default=0)

    @rule(kill_at=KILLS)
    def deliver(self, kill_at):
        if kill_at:
            seen["kills"] += killed_at_write(kill_at, self.space.deliver)
            return
        outcome = self.space.deliver()
        if "has lost every release" in outcome.message:
            assert self.deleted
            return
        assert outcome.exit_status == 0
        seen["deliveries"] += 1
        assert not any((self.site / month / f"v{n}").exists() for month, n in self.withdrawn)
        assert hash_files(self.site / "series") == hash_files(self.space.root / "series")
        for month in {month for month, _ in self.published if self.time_has_come(month)}:
            key = month, self.standing(month)
            assert self.pointer().get(month) == (key[1] if key in self.on_disk() else None)

    @precondition(lambda self: self.published.keys() - self.withdrawn.keys())
    @rule(data=st.data(), kill_at=st.just(0) | st.integers(1, 12), then_deliver=st.booleans())
    def withdraw(self, data, kill_at, then_deliver):
        month, _ = data.draw(st.sampled_from(sorted(self.published.keys() - self.withdrawn.keys())))
        key = month, self.standing(month)

        def work():
            withdraw(self.space.workspace, *key, reason="wrong")

        seen["kills"] += bool(killed_at_write(kill_at, work) if kill_at else work())
        if key[1] in (numbers := ReleaseStore(self.space.workspace).withdrawals(month)):
            for number in numbers:
                assert (
                    number == key[1]
                    or (month, number) in self.withdrawn
                    or not (self.site / month / f"v{number}").exists()
                )
                self.withdrawn[month, number] = self.figures_of[month, number]
            seen["withdrawals"] += 1
            if read_attempts(self.space.workspace)[month].path is None:
                self.held.pop(month, None)
        else:
            assert kill_at
        if then_deliver:
            self.deliver(0)

    def pointer(self):
        path = self.site / "latest.json"
        return json.loads(path.read_text())["months"] if path.exists() else {}

    @invariant()
    def a_destination_has_only_public_files_whose_time_has_come(self):
        self.cleared |= {key for key in self.published if self.time_has_come(key[0])}
        seen["steps under embargo"] += bool(self.published.keys() - self.cleared)
        cleared_months = {month for month, _ in self.cleared}
        for name, hashed in hash_files(self.site).items():
            *folders, file = name.replace(".part-", "").split("/")
            if len(folders) == 2:
                key = folders[0], int(folders[1][1:])
                assert key in self.cleared
                assert self.published[key][f"public/{file}"] == hashed or ".part-" in name
                continue
            assert "/".join([*folders, file]) in BESIDE_THE_RELEASES
            if file.endswith(".parquet") and ".part-" not in name:
                rows = pd.read_parquet(self.site / name)
                assert set(zip(rows.month, rows.version, strict=True)) <= self.cleared
            named = set(re.findall(rb"2024-0[12]", (self.site / name).read_bytes()))
            assert {month.decode() for month in named} <= cleared_months

    @invariant()
    def the_pointer_leads_to_whole_releases(self):
        for month, number in self.pointer().items():
            files = self.published[month, number].items()
            public = {k.removeprefix("public/"): v for k, v in files if k.startswith("public/")}
            assert hash_files(self.site / month / f"v{number}") == public

    @rule()
    def move_folder(self):
        root = self.space.root
        self.space.root = root.rename(root.with_name(str(int(root.name) + 1)))

    @invariant()
    def published_versions_never_change(self):
        seen["steps"] += 1
        now = {key: hash_files(path) for key, path in self.on_disk().items()}
        assert now == {
            key: files for key, files in self.published.items() if key not in self.deleted
        }

    @invariant()
    def verify_fails_for_exactly_what_was_damaged(self):
        stored = [*self.space.root.glob("releases/*/*"), *self.space.root.glob("ledger.jsonl")]
        state = [(path, path.stat().st_mtime_ns) for path in stored]
        if state != self.audited:
            audits = list(verify_store(self.space.workspace))
            assert {(each.month, each.version) for each in audits} == self.published.keys()
            assert {(each.month, each.version) for each in audits if each.faults} == self.deleted
            self.audited = state


@pytest.mark.system
@pytest.mark.long
def test_no_history_breaks_an_invariant():
    histories = int(os.environ.get("SAE_STEPS", 240)) // STEPS_IN_A_HISTORY
    options = settings(
        max_examples=histories,
        stateful_step_count=STEPS_IN_A_HISTORY,
        suppress_health_check=list(HealthCheck),
        derandomize="SAE_STEPS" not in os.environ,
    )
    run_state_machine_as_test(Office, settings=options)
    print(dict(seen))
    assert seen["publications"]
    assert seen["steps under embargo"]
