import json
import shutil

import pandas as pd
import pytest

from sae_io.store.attempts import record_attempt
from sae_io.store.ledger import Ledger
from sae_io.store.releases import ReleaseStore
from sae_steps.services.approve import decide


@pytest.fixture
def decided(states):
    """A rejection, an approval and a publication."""
    states.configure("gates", always_hold=True)
    record_attempt(states.workspace, states.publish())
    for approved in (False, True):
        decide(
            states.workspace, states.month, None, approved=approved, by="the reviewer", reason="why"
        )
    states.publish()
    return states


def test_any_lost_or_changed_line_is_found_and_a_rebuild_keeps_the_rest(decided):
    path = decided.root / "ledger.jsonl"
    lines = path.read_text().splitlines(keepends=True)
    assert [json.loads(line)["event"] for line in lines] == [
        "started",
        "rejected",
        "approved",
        "published",
    ]
    assert decided("verify", "--rebuild-ledger").status == 2
    for at, line in enumerate(lines):
        for spoilt in ([], [line.replace('"at": "2', '"at": "1')]):
            path.write_text("".join([*lines[:at], *spoilt, *lines[at + 1 :]]))
            result = decided("verify")
            assert (result.status, "ledger.jsonl" in result.err) == (1, True)
    assert decided("verify", "--rebuild-ledger").status == 0
    events = [entry.event for entry in Ledger(decided.workspace).read()]
    assert events[-3:] == ["rejected", "approved", "published"]

    path.unlink()
    shutil.rmtree(decided.root / ".sae")
    assert "ledger.jsonl is missing" in decided("verify").err


def test_rejected_figures_stay_rejected_under_other_gates_and_labels(states):
    states.configure("gates", always_hold=True)
    record_attempt(states.workspace, states.publish())
    decide(states.workspace, states.month, None, approved=False, by="the reviewer", reason="wrong")
    states.configure("gates", always_hold=False)
    states.configure("publication", title="Another title")
    record_attempt(states.workspace, outcome := states.publish())
    assert outcome.state == "rejected"
    decide(
        states.workspace,
        states.month,
        None,
        approved=True,
        by="the reviewer",
        reason="right after all",
    )
    assert states.publish().state == "published"


def test_a_superseded_version_does_not_stand_in_for_a_lost_one(states):
    first = states.path("totals").read_bytes()
    states.publish()
    states.set_cell("totals", "estimate", lambda total: total + 100)
    states.publish()
    shutil.rmtree(states.release(2).path)
    assert ReleaseStore(states.workspace).latest(states.month) is None
    states.path("totals").write_bytes(first)
    assert states.publish().message.endswith("v3")


def test_desktop_litter_is_mentioned_and_anything_else_fails(states):
    states.publish()
    for name in (".DS_Store", "public/Thumbs.db", "public/~$table.xlsx"):
        (states.release().path / name).touch()
    result = states("verify")
    assert (result.status, "public/Thumbs.db is not part of it" in result.out) == (0, True)
    (states.release().path / "notes.txt").touch()
    assert states("verify").status == 1


def test_a_release_in_a_newer_format_says_what_to_do(states):
    states.publish()
    manifest = states.release().path / "manifest.json"
    manifest.chmod(0o644)
    manifest.write_text(json.dumps(states.release().manifest | {"format_version": 99}))
    for result in (states("verify"), states.preview()):
        assert result.status == 1
        assert "upgrade sae-pipeline" in result.out + result.err


def test_sdmx_replaces_a_withheld_value_and_deletes_a_removed_area(states):
    def received(*versions):
        """What a receiver holds, by the specification's rules for each action."""
        held = {}
        for version in versions:
            rows = pd.read_csv(states.release(version).path / "public/table-sdmx.csv", dtype=str)
            for _, row in rows.iterrows():
                key = (row.REF_AREA, row.INDICATOR)
                kept = {} if row.ACTION == "R" else held.get(key, {})
                held[key] = kept | row.dropna().to_dict()
                if row.ACTION == "D":
                    assert pd.isna(row.OBS_VALUE)
                    del held[key]
        return held

    states.publish(), states.deliver()
    states.configure("publication", unreliable_cv=0.2)
    for name in ("areas", "direct", "auxiliary"):
        states.edit(name, lambda table: table[table.area_id != "11"])
    assert states.publish().state == "published"
    public = pd.read_parquet(states.release(2).path / "public/table.parquet")
    assert public.value.isna().sum() > sum("OBS_VALUE" not in row for row in received(1).values())
    assert len(received(1, 2)) == len(public) == 50 * 3
    assert sum("OBS_VALUE" in row for row in received(1, 2).values()) == public.value.count()
