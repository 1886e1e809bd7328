"""Workspaces written in format 1 open, whole."""

import tarfile

import pytest

from tests.shared import shared
from tests.workspaces import Space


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
