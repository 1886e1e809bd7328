"""Workspaces written in formats 1 and 2 open, whole."""

import hashlib
import json
import shutil
import tarfile

import pytest

from sae_io.store.release import seal
from tests.shared import shared
from tests.steps.deliver.test_delivery import revise
from tests.workspaces import Space

pytestmark = pytest.mark.system


@pytest.fixture
def stored(tmp_path, sae):
    with tarfile.open(shared("released/format-1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="tar")
    return lambda name, month: Space(tmp_path / name, sae, month)


@pytest.mark.flow
@pytest.mark.parametrize(
    ("name", "versions"),
    [("office", ["2023-10 v1", "2023-10 v2", "2023-11 v1"]), ("history", ["2023-10 v1"])],
)
def test_releases_verify_and_running_them_again_makes_no_version(stored, prefect, name, versions):
    space = stored(name, "2023-10")
    before = space.released_files()
    verified = space("verify")
    assert (verified.status, verified.out.splitlines()) == (0, [f"{v}: ok" for v in versions])
    for month in {version.split()[0] for version in versions}:
        assert "is unchanged" in space("run", month).out
        assert space.status()[month]["state"] == "published"
    assert before.items() <= space.released_files().items()
    assert space("verify").out == verified.out


@pytest.mark.flow
def test_the_held_draft_can_be_approved(stored, prefect):
    office = stored("office", "2023-12")
    (draft,) = (office.root / "drafts" / office.month).iterdir()
    assert office.status()[office.month]["state"] == "held"
    approved = office("approve", office.month, "--draft", draft.name, "--reason", "checked")
    assert approved.status == 0, approved.err
    assert office.release().manifest["approvals"][0]["draft"] == draft.name
    assert office("verify").status == 0


def test_the_ledger_is_gained_from_the_releases_and_decisions(stored):
    office = stored("office", "2023-10")
    before = office.released_files()
    assert office("verify").status == 0
    lines = map(json.loads, (office.root / "ledger.jsonl").read_text().splitlines())
    assert [(each["event"], each.get("month"), each.get("version")) for each in lines] == [
        ("started", None, None),
        ("published", "2023-10", 1),
        ("published", "2023-10", 2),
        ("approved", "2023-11", None),
        ("published", "2023-11", 1),
        ("delivered", "2023-10", 1),
        ("delivered", "2023-10", 2),
        ("delivered", "2023-11", 1),
    ]
    assert office.released_files() == before


def test_a_month_deleted_before_the_upgrade_keeps_its_numbers(stored):
    office = stored("office", "2023-10")
    shutil.rmtree(office.root / "releases" / office.month)
    assert office("verify").out.count("it is missing") == 2
    assert office.review().version == 3


def test_verify_names_a_later_correction_and_fails_any_other_difference(published_demo):
    """A release as format 1 had it: the area across a border went whole with one province."""
    space = published_demo
    space.publish()
    release = space.release()
    manifest = {key: value for key, value in release.manifest.items() if key != "corrections"}
    space.edit("areas", lambda t: t[t.share > 0.5].assign(share=1))
    whole = space.draft().estimates
    for name in ("ledger.jsonl", ".sae/ledger-head"):
        (space.root / name).unlink()

    def verify_with(estimates):
        for name in ("estimates.csv", "manifest.json", "SHA256SUMS"):
            (release.path / name).unlink()
        estimates.to_csv(release.path / "estimates.csv", index=False)
        seal(release.path, manifest | {"format_version": 1})
        return space("verify")

    result = verify_with(whole)
    assert (result.status, "raked by its shares" in result.out) == (0, True)
    assert (
        "recomputing gives another unraked"
        in verify_with(whole.assign(unraked=whole.unraked * 1.01)).out
    )


def test_a_workspace_in_format_2_keeps_what_its_series_has_had(small, monkeypatch):
    """Its ledger has publications alone. The lines are written here as that format had them."""
    monkeypatch.setattr("sae_io.store.release.FORMAT_VERSION", 2)
    small.publish(), small.deliver(), revise(small), small.deliver()
    monkeypatch.undo()
    path = small.root / "ledger.jsonl"
    lines, previous = [], ""
    for record in map(json.loads, path.read_text().splitlines()):
        if record["event"] != "delivered":
            kept = {k: v for k, v in record.items() if k not in ("hash", "compared_with")}
            kept |= {"format_version": 2, "previous": previous}
            previous = hashlib.sha256(f"{json.dumps(kept)}\n".encode()).hexdigest()
            lines.append(json.dumps(kept | {"hash": previous}) + "\n")
    path.write_text("".join(lines))
    (small.root / ".sae/ledger-head").write_text(previous)

    assert small.publish().state == "unchanged"
    assert small.status()[small.month]["public"] == 2
    small.withdraw()
    assert (small.root / "series/versions.txt").read_text().startswith("2024-02 v1 ")
    assert path.read_text().startswith("".join(lines))
    assert small("verify").status == 0
