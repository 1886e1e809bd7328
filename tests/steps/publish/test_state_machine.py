"""Random histories of a workspace. SAE_STEPS=10000 makes a long, unseeded run."""

import os
import shutil
import signal
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from sae_core import DataError
from sae_io.exports.folder import update_series
from sae_io.store.attempts import Outcome, read_attempts, record_attempt
from sae_io.store.release import Release, hash_files
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import read_toml
from sae_steps.commands.approve import decide
from sae_steps.commands.verify import verify_store
from sae_steps.month import Supervisor, publish_month
from sae_steps.report.month_report import draw_sections
from tests.workspaces import Space

MONTHS = st.sampled_from(["2024-01", "2024-02"])
SETTINGS = """
[indicators.rate]
formula = "1"
smoother = "none"
"""
WRITES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.chmod")
STEPS_IN_A_HISTORY = 40

seen = Counter()


def without_figures(label, step, *arguments):
    return [] if step is draw_sections else step(*arguments)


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
        (self.space.root / "inputs").mkdir(parents=True)
        self.space.config.write_text(SETTINGS)
        areas = pd.DataFrame({"area_id": list("abcdefgh"), "area_name": "Town", "province": "P"})
        rows = areas[["area_id"]].merge(pd.DataFrame({"month": ["2024-01", "2024-02"]}), "cross")
        direct = rows.assign(
            indicator="rate", estimate=0.3 + rows.index % 5 / 50, variance=0.001, sample_size=200
        )
        for name, table in {"areas": areas, "auxiliary": rows, "direct": direct}.items():
            table.to_csv(self.space.path(name), index=False)
        self.always_hold = False
        self.title = "Small area estimates"
        self.held = {}  # by month: the draft that a reviewer would be shown
        self.approved = set()  # drafts
        self.rejected = set()  # months with their figures
        self.published = {}  # by month and number: the hashes of its files
        self.deleted = set()
        self.audited = None

    def teardown(self):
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

    @rule(month=MONTHS, kill_at=st.just(0) | st.integers(1, 75))
    def run(self, month, kill_at):
        def work():
            workspace = self.space.workspace
            with ReleaseStore(workspace).lock(month):
                record_attempt(workspace, Outcome(month, "running"))
                outcome = publish_month(workspace, month, without_figures, Supervisor())
                update_series(workspace)
                record_attempt(workspace, outcome)

        draft = self.draft_now(month)
        seen["kills"] += bool(killed_at_write(kill_at, work) if kill_at else work())
        attempt = read_attempts(self.space.workspace).get(month)
        if attempt and attempt.state in ("held", "rejected"):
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
                if self.always_hold or draft[1] == 0.95:
                    assert draft in self.approved, "held figures were published without approval"
                    seen["approved publications"] += 1
                self.published[key] = hash_files(path)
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


@pytest.mark.long
def test_no_history_breaks_an_invariant():
    histories = int(os.environ.get("SAE_STEPS", 160)) // STEPS_IN_A_HISTORY
    options = settings(
        max_examples=histories,
        stateful_step_count=STEPS_IN_A_HISTORY,
        suppress_health_check=list(HealthCheck),
        derandomize="SAE_STEPS" not in os.environ,
    )
    run_state_machine_as_test(Office, settings=options)
    print(dict(seen))
    assert seen["publications"]
