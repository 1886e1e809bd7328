"""Workspaces written in format 3 open, whole."""

import hashlib
import tarfile

import pytest

from sae_io.examples.labour import write_demo_workspace
from sae_io.store.release import hash_files
from sae_io.workspace import open_workspace
from sae_steps.ingest.read import ingest_month
from tests.shared import shared
from tests.workspaces import Space

pytestmark = pytest.mark.system

STANDING = {"office": ["2023-09", "2023-10"], "history": ["2023-10"], "canada": ["2016-05"]}


@pytest.fixture
def stored(tmp_path, sae):
    with tarfile.open(shared("released/format-3.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="tar")
    return lambda name: Space(tmp_path / name, sae, STANDING[name][-1])


@pytest.mark.parametrize(("name", "versions"), [("office", 4), ("history", 2), ("canada", 1)])
def test_releases_verify_and_running_them_again_makes_no_version(stored, name, versions):
    space = stored(name)
    before = space.released_files()
    verified = space("verify")
    assert (verified.status, verified.out.count(": ok")) == (0, versions)
    for month in STANDING[name]:
        assert space.publish(month).state == "unchanged"
        assert space.status()[month]["state"] == "published"
    assert space.released_files() == before


def test_taking_out_the_keys_that_nothing_read_makes_no_version(stored):
    office = stored("office")
    assert "does not read prior, relative_scale" in office.publish().warnings[0]
    lines = office.config.read_text().splitlines()
    office.config.write_text(
        "\n".join(x for x in lines if not x.startswith(("prior", "relative_")))
    )
    again = office.publish()
    assert (again.state, again.warnings) == ("unchanged", [])
    office.configure("indicators.employment_rate", province_effect=False)
    assert office.publish().state != "unchanged"


def test_the_destination_keeps_what_it_has_and_the_withdrawal_holds(stored):
    office = stored("office")
    before = hash_files(office.root / "www")
    assert office.deliver().exit_status == 0
    after = hash_files(office.root / "www")
    assert after.keys() == before.keys()
    assert {name for name in after if after[name] != before[name]} <= {"series/index.html"}
    assert office.status()["2023-11"]["state"] == "withdrawn"
    assert office.publish("2023-11").state == "withdrawn"


@pytest.mark.flow
def test_the_held_draft_can_be_approved_and_goes_out(stored, prefect):
    office = stored("office")
    (draft,) = (office.root / "drafts/2023-12").iterdir()
    approved = office("approve", "2023-12", "--draft", draft.name, "--reason", "checked")
    assert approved.status == 0, approved.err
    public = "2023-12/v1/table-en.csv"
    assert (office.root / "www" / public).read_text() == (draft / "public/table-en.csv").read_text()
    assert office("verify").status == 0


def test_places_from_boundaries_are_stored_to_the_bit_as_before(tmp_path):
    """The hash is that of the demo's inputs/areas.csv, as commit 14e4855 released it."""
    write_demo_workspace(tmp_path, months=1, model="scaled")
    stored = ingest_month(open_workspace(tmp_path), "2025-12").stored["areas"]
    assert hashlib.sha256(stored.encode()).hexdigest().startswith("8e1eba75103cc820")


def test_what_was_in_a_series_stays_there_though_its_inputs_have_changed(stored):
    history = stored("history")
    before = hash_files(history.root / "series")
    history.set_cell("direct", "estimate", 0.05, area_id="06", indicator="unemployment_rate")
    assert history.deliver().exit_status == 0
    assert hash_files(history.root / "series") == before
    assert history.status()["2023-10"]["public"] == 1
    assert history("verify").status == 0


def test_a_withdrawal_falls_back_to_what_was_delivered_before_the_upgrade(stored):
    office = stored("office")
    ledger = (office.root / "ledger.jsonl").read_text()
    assert office.withdraw().exit_status == 0
    assert [path.name for path in (office.root / "www/2023-10").iterdir()] == ["v1"]
    assert (office.root / "ledger.jsonl").read_text().startswith(ledger)


def test_a_destination_that_left_the_settings_before_the_upgrade_is_named(stored):
    office = stored("office")
    (receipt,) = (office.root / ".sae/deliveries").iterdir()
    office.configure("delivery", to=[])
    outcome = office.withdraw()
    assert outcome.exit_status == 1
    assert f"sae deliver --forget {receipt.stem}" in outcome.message
