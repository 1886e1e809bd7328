"""Random histories of a workspace. SAE_STEPS=10000 makes a long, unseeded run."""

import errno
import json
import os
import re
import shutil
import signal
import sys
import tempfile
import traceback
import zipfile
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from fsspec.implementations.local import LocalFileSystem
from hypothesis import HealthCheck, Phase, seed, settings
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
from sae_io.store.attempts import MonthState, Outcome, read_attempts, record_attempt
from sae_io.store.release import Release, hash_files
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import read_toml
from sae_report.review.month_report import Figures
from sae_steps.publish.publish import publish_or_hold
from sae_steps.services.approve import decide
from sae_steps.services.deliver import confirm_version
from sae_steps.services.status import workspace_status
from sae_steps.services.verify import verify_store
from sae_steps.services.withdraw import version_to_withdraw, withdraw
from tests.steps.publish.office_model import MonthModel
from tests.workspaces import Space, write_small_workspace

MONTHS = st.sampled_from(["2024-01", "2024-02"])
VALUES = st.sampled_from([0.31, 0.33, 0.35, 0.95])
SITES = st.sampled_from(["one", "two"])
WRITES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.chmod")
STEPS_IN_A_HISTORY = 40
START = datetime(2024, 3, 1, tzinfo=UTC)
KILLS = st.just(0) | st.just(0) | st.integers(1, 75)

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


@dataclass
class Site:
    """A destination, and what it is expected to hold."""

    path: Path
    trouble: str = ""  # or full, unlistable or unmounted
    is_listed: bool = True
    folders: set = field(default_factory=set)  # months with numbers
    current: dict | None = None  # latest.json's months
    series: dict = field(default_factory=dict)
    notices: set = field(default_factory=set)
    tried: set = field(default_factory=set)  # versions whose copy may have begun
    owed: set = field(default_factory=set)  # withdrawn versions that it has not been seen to lose

    @property
    def disk(self):
        return self.path.with_suffix(".away") if self.trouble == "unmounted" else self.path

    def found_folders(self):
        files = self.disk.glob("????-??/v*/*")
        return {(each.parent.parent.name, int(each.parent.name[1:])) for each in files}

    def found_series(self):
        path = self.disk / "series/table.parquet"
        assert path.exists() == (self.disk / "series/table-en.csv").exists()
        rows = pd.read_parquet(path) if path.exists() else {"month": [], "version": []}
        return dict(zip(rows["month"], rows["version"], strict=True))

    def pointer(self):
        path = self.disk / "latest.json"
        return json.loads(path.read_text()) if path.exists() else None

    def compared_with(self, month, number):
        """The version that a folder's workbook lists changes from: 0 if none, None if absent."""
        folder = self.disk / month / f"v{number}"
        if not (folder / "table.xlsx").exists():
            assert not (folder / "changes.csv").exists()
            return None
        with zipfile.ZipFile(folder / "table.xlsx") as book:
            since = re.search(rb"Changes since version (\d+)", book.read("xl/sharedStrings.xml"))
        assert bool(since) == (folder / "changes.csv").exists()
        return int(since[1]) if since else 0


class Office(RuleBasedStateMachine):
    """The test keeps its own account, in office_model.py and in each Site."""

    def __init__(self):
        super().__init__()
        self.scratch = Path(tempfile.mkdtemp())
        self.space = Space(self.scratch / "0", None, None)
        write_small_workspace(self.space.root)
        self.sites = {name: Site(self.scratch / name) for name in ("one", "two")}
        self.list_sites()
        self.months = {"2024-01": MonthModel(0.3), "2024-02": MonthModel(0.32)}
        self.now = START
        self.patches = ExitStack()
        self.patches.enter_context(patch("sae_io.delivery.embargo.clock", lambda: self.now))
        self.fail_calls("put_file", "full", errno.ENOSPC)
        self.fail_calls("ls", "unlistable", errno.EIO)
        self.embargo = {}
        self.always_hold = False
        self.title = "Small area estimates"
        self.held = {}  # by month: the draft that a reviewer would be shown, and its id
        self.approved = set()  # drafts
        self.rejected = set()  # months with their figures
        self.audited = None
        self.reasons = 0

    def fail_calls(self, method, trouble, number):
        real = getattr(LocalFileSystem, method)

        def call(files, *paths, **options):
            troubled = (site.path for site in self.sites.values() if site.trouble == trouble)
            if any(Path(paths[-1]).is_relative_to(path) for path in troubled):
                raise OSError(number, os.strerror(number))
            return real(files, *paths, **options)

        self.patches.enter_context(patch.object(LocalFileSystem, method, call))

    def teardown(self):
        self.patches.close()
        shutil.rmtree(self.scratch)

    def versions(self, **where):
        return {
            (month, number): version
            for month, model in self.months.items()
            for number, version in model.versions.items()
            if all(getattr(version, key) == value for key, value in where.items())
        }

    def ledger(self, month, *events):
        """Only a killed step asks, to learn how far it got."""
        path = self.space.root / "ledger.jsonl"
        lines = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
        return [each for each in lines if each.get("month") == month and each["event"] in events]

    def attempt(self, work, kill_at):
        """Do the work, and say whether it was killed."""
        was_killed = killed_at_write(kill_at, work) if kill_at else bool(work())
        seen["kills"] += was_killed
        return was_killed

    def draft_now(self, month):
        model = self.months[month]
        return month, model.value, self.title, len(model.versions) + 1

    def on_disk(self):
        return {
            (path.parent.name, int(path.name[1:])): path
            for path in self.space.root.glob("releases/*/v*")
        }

    def may_go(self, month):
        if month in self.embargo:
            return self.now >= self.embargo[month]
        return all(each > month for each in self.embargo)

    def visible(self):
        return {m: model.visible(self.may_go(m)) for m, model in self.months.items()}

    # The office's work.

    @rule(month=MONTHS, value=VALUES)
    def edit_inputs(self, month, value):
        self.months[month].value = value
        self.space.set_cell("direct", "estimate", value, month=month, area_id="a")

    @rule(always_hold=st.sampled_from([False, False, True]), title=st.sampled_from(["One", "Two"]))
    def edit_settings(self, always_hold, title):
        self.always_hold = always_hold
        self.title = title
        self.space.configure("gates", always_hold=always_hold)
        self.space.configure("publication", title=title)

    @rule(month=MONTHS, value=VALUES)
    def correct_and_run(self, month, value):
        self.edit_inputs(month, value)
        self.run(month, 0, True)

    @rule(month=MONTHS, kill_at=KILLS, then_deliver=st.booleans())
    def run(self, month, kill_at, then_deliver):
        def work():
            workspace = self.space.workspace
            with ReleaseStore(workspace).lock(month):
                record_attempt(workspace, Outcome(month, MonthState.RUNNING))
                outcome = publish_or_hold(workspace, self.space.review(month), Figures())
                record_attempt(workspace, outcome)

        model = self.months[month]
        draft = self.draft_now(month)
        holds = len(self.ledger(month, "held", "dropped"))
        was_killed = self.attempt(work, kill_at)
        attempt = read_attempts(self.space.workspace).get(month)
        self.held.pop(month, None)
        if attempt and attempt.draft:
            shown = Release(self.space.root / attempt.path)
            title = read_toml(shown.path / "sae.toml")["publication"]["title"]
            described = month, shown.estimates.direct[0], title, shown.manifest["version"]
            self.held[month] = described, attempt.draft
        if was_killed:
            for entry in self.ledger(month, "held", "dropped")[holds:]:
                model.hold(entry.get("draft", ""))
        elif attempt.state != "published":
            model.hold(attempt.draft)
        for key in self.on_disk().keys() - self.versions(is_deleted=False).keys():
            assert key == (month, draft[3]), "a number was used again"
            assert Release(self.on_disk()[key]).estimates.direct[0] == draft[1]
            assert draft[:2] not in self.rejected, "rejected figures were published"
            withdrawn = {v.value for v in model.versions.values() if v.is_withdrawn}
            if self.always_hold or draft[1] == 0.95 or draft[1] in withdrawn:
                assert draft in self.approved, "held figures were published without approval"
                seen["approved publications"] += 1
            model.publish(hash_files(self.on_disk()[key]))
            seen["publications"] += 1
        if then_deliver and not was_killed and not attempt.exit_status:
            self.deliver(0)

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

        before = len(self.ledger(month, "approved", "rejected"))
        self.attempt(work, kill_at)
        draft, draft_id = self.held[month]
        if len(self.ledger(month, "approved", "rejected")) == before:
            assert kill_at or (approved and draft[:3] != self.draft_now(month)[:3])
        elif approved:
            assert draft[:3] == self.draft_now(month)[:3]
            self.approved.add(draft)
            self.rejected.discard(draft[:2])
        else:
            self.approved.discard(draft)
            self.rejected.add(draft[:2])
            self.months[month].reject(draft_id)
            seen["rejections"] += 1
        if then_run:
            self.run(month, 0, True)

    @precondition(lambda self: any(model.doubts() for model in self.months.values()))
    @rule(data=st.data(), then_deliver=st.booleans())
    def confirm(self, data, then_deliver):
        month = data.draw(st.sampled_from([m for m in self.months if self.months[m].doubts()]))
        model = self.months[month]
        assert confirm_version(self.space.workspace, month, reason="fine", by=None).exit_status == 0
        model.versions[model.standing].confirmed |= model.doubts()
        seen["confirmations"] += 1
        if then_deliver:
            self.deliver(0)

    @precondition(lambda self: self.versions(is_withdrawn=False))
    @rule(data=st.data(), by_number=st.booleans(), kill_at=st.just(0) | st.integers(1, 30))
    def withdraw(self, data, by_number, kill_at):
        month, number = data.draw(st.sampled_from(sorted(self.versions(is_withdrawn=False))))
        model = self.months[month]
        self.reasons += 1
        reason = f"wrong {self.reasons}"
        if not by_number and model.seen not in (0, model.standing):
            with pytest.raises(DataError, match="--version"):
                version_to_withdraw(self.space.workspace, month, reason)
        elif not by_number:
            number = model.standing
            assert version_to_withdraw(self.space.workspace, month, reason) == number

        def work():
            withdraw(self.space.workspace, month, number, reason=reason)

        self.attempt(work, kill_at)
        if any(each["version"] == number for each in self.ledger(month, "withdrawn")):
            model.withdraw(number)
            for site in self.sites.values():
                if (month, number) in site.tried:
                    site.owed.add((month, number))
            if model.standing < number:
                assert version_to_withdraw(self.space.workspace, month, reason) == number
            seen["withdrawals"] += 1
            self.deliver(0)
        else:
            assert kill_at

    @precondition(lambda self: self.on_disk())
    @rule(data=st.data(), really=st.sampled_from([True, False, False]))
    def delete_release(self, data, really):
        if really:
            key = data.draw(st.sampled_from(sorted(self.on_disk())))
            shutil.rmtree(self.on_disk()[key])
            self.versions()[key].is_deleted = True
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
        self.run(month, 0, True)

    @rule(seconds=st.sampled_from([1, 86_399, 86_400]))
    def let_time_pass(self, seconds):
        self.now += timedelta(seconds=seconds)

    # What happens to the destinations.

    def list_sites(self):
        listed = [str(site.path) for site in self.sites.values() if site.is_listed]
        self.space.configure("delivery", to=listed)

    @rule(name=SITES, trouble=st.sampled_from(["", "", "full", "unlistable", "unmounted"]))
    def trouble_a_site(self, name, trouble):
        site = self.sites[name]
        if trouble == "unmounted" and site.current is None:
            return  # nothing tells a new destination from an empty mount point
        if site.trouble == "unmounted":
            assert not hash_files(site.path), "files were written to an empty mount point"
            shutil.rmtree(site.path)
            site.disk.rename(site.path)
        site.trouble = trouble
        if trouble == "unmounted":
            site.path.rename(site.disk)
            site.path.mkdir()

    @rule()
    def list_or_unlist_a_site(self):
        self.sites["two"].is_listed ^= True
        self.list_sites()

    @precondition(lambda self: self.sites["two"].is_listed and not self.sites["two"].trouble)
    @rule()
    def move_folder(self):
        root = self.space.root
        self.space.root = root.rename(root.with_name(str(int(root.name) + 1)))
        self.deliver(0)

    @rule(kill_at=KILLS)
    def deliver(self, kill_at):
        visible = self.visible()
        if kill_at and self.attempt(self.space.deliver, kill_at):
            allowed = {(month, number) for month in visible for number in visible[month]}
            for site in self.sites.values():
                assert site.found_folders() <= site.folders | allowed
        outcome = self.space.deliver()
        seen["deliveries"] += 1
        visited = [site for site in self.sites.values() if site.is_listed or site.owed]
        troubles = [self.expect_delivery(site, visible) for site in visited]
        if any(troubles):
            assert outcome.exit_status == 1
            seen["failed deliveries"] += 1
        elif not any(site.trouble for site in visited):
            assert outcome.exit_status == 0, outcome.message
        for site in visited:
            for month, number in (site.current or {}).items():
                self.months[month].versions[number].is_out = True
            for month, number in site.owed:
                assert f"{month}/v{number} is withdrawn, but may still be" in outcome.message

    def expect_delivery(self, site, visible):
        """Work out what a delivery does to one site, and say whether it must fail there."""
        withdrawn = self.versions(is_withdrawn=True).keys()
        if site.trouble == "unmounted":
            return True
        if site.trouble == "unlistable":
            return bool(withdrawn) or any(visible.values())
        seen["takedowns"] += bool(site.folders & withdrawn)
        site.folders -= withdrawn
        site.owed.clear()
        if site.series.items() & withdrawn:
            site.series = {}
        had = site.current or {}
        if not site.is_listed:
            visible = {m: [n for n in visible[m] if n <= had.get(m, 0)] for m in visible}
        kept = self.versions(is_deleted=False)
        current = {m: max(ns) for m, ns in visible.items() if ns and (m, max(ns)) in kept}
        if any(visible.values()) and not current and had and not had.items() & withdrawn:
            return True  # a store that has lost every release does not empty a destination
        notices = set(self.versions(is_withdrawn=True, is_out=True))
        site.tried |= {(m, n) for m in visible for n in visible[m]} & kept.keys()
        if site.trouble == "full":
            is_in_doubt = withdrawn or had.items() - kept.keys()  # its series cannot be rebuilt
            if is_in_doubt and not (site.path / "series/versions.txt").exists():
                assert site.found_series() in ({}, site.series)
                site.series = site.found_series()
            return current != had or notices != site.notices
        site.folders |= {(m, n) for m in visible for n in visible[m]} & kept.keys()
        site.tried |= {(m, n + 1) for m, last in current.items() for n in range(last)}
        site.current = current if current or notices or site.current is not None else None
        site.series, site.notices = current, notices
        for month, number in site.folders & kept.keys():
            earlier = max((n for n in visible[month] if n < number), default=0)
            if not earlier or (month, earlier) in kept:
                assert site.compared_with(month, number) == earlier
                seen["comparisons"] += bool(earlier)
        return False

    # What must hold after every step.

    @invariant()
    def each_destination_holds_exactly_what_is_expected(self):
        for site in self.sites.values():
            pointer = site.pointer()
            assert site.found_folders() == site.folders
            assert (pointer and pointer["months"]) == site.current
            assert site.found_series() == site.series
            told = {(n["month"], n["version"]) for n in pointer["withdrawn"]} if pointer else set()
            assert told == site.notices
            for key in site.folders:
                stored = self.versions()[key].files["public/statistics-en.csv"]
                there = hash_files(site.disk / key[0] / f"v{key[1]}")["statistics-en.csv"]
                quoted = key[0], site.compared_with(*key)
                assert there == stored or key[1] > 1  # a reissue's revision marks may differ
                if quoted in self.versions(is_withdrawn=True):
                    assert quoted in site.owed

    @invariant()
    def status_says_what_waits_and_what_is_public(self):
        rows = {each.month: each for each in workspace_status(self.space.workspace)}
        for month, model in self.months.items():
            assert ("--confirm" in rows[month].why) == bool(model.doubts())
            assert rows[month].public == (model.seen or None)
            seen["steps with a version that waits"] += bool(model.doubts())
            seen["steps under embargo"] += model.standing != model.seen and not self.may_go(month)

    @invariant()
    def published_versions_never_change(self):
        seen["steps"] += 1
        now = {key: hash_files(path) for key, path in self.on_disk().items()}
        assert now == {key: each.files for key, each in self.versions(is_deleted=False).items()}

    @invariant()
    def verify_fails_for_exactly_what_was_damaged(self):
        state = sorted(self.on_disk())
        if state != self.audited:
            audits = list(verify_store(self.space.workspace))
            assert {(each.month, each.version) for each in audits} == self.versions().keys()
            failed = {(each.month, each.version) for each in audits if each.faults}
            assert failed == self.versions(is_deleted=True).keys()
            self.audited = state


@pytest.mark.system
@pytest.mark.long
def test_no_history_breaks_an_invariant():
    histories = int(os.environ.get("SAE_STEPS", 120)) // STEPS_IN_A_HISTORY
    options = settings(
        max_examples=histories,
        stateful_step_count=STEPS_IN_A_HISTORY,
        suppress_health_check=list(HealthCheck),
        derandomize="SAE_STEPS" not in os.environ,
        phases=[Phase.generate],  # shrinking a history would take hours
    )
    wanted = ("publications", "takedowns", "steps with a version that waits")
    run_state_machine_as_test(Office, settings=options)
    for number in range(5):  # a few histories may miss one of those
        if not all(seen[each] for each in wanted):
            run_state_machine_as_test(seed(number)(lambda: Office()), settings=options)
    print(dict(seen))
    assert all(seen[each] for each in wanted)
