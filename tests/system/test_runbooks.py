"""Each runbook's commands, as the manual prints them."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from sae_io.store.attempts import record_attempt
from sae_io.store.release import hash_files
from tests.manual import DOCS
from tests.shared import shared
from tests.workspaces import Space

pytestmark = pytest.mark.system


def follow(runbook, page="operations.md", **variables):
    section = (DOCS / page).read_text().partition(f"# {runbook}")[2]
    commands = re.search(r"```sh\n(.*?)```", section, re.S)[1]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euc", commands], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_backup_is_restored_on_a_new_machine(small, tmp_path):
    site, backup = tmp_path / "site", tmp_path / "office.tar.gz"
    small.configure("delivery", to=[str(site)])
    small.configure("delivery.embargo", **{small.month: datetime.now(UTC) + timedelta(days=1)})
    small.publish("2024-01"), small.publish(), small.deliver()
    small.set_cell("direct", "estimate", 0.33, area_id="a", month="2024-01")
    small.publish("2024-01"), small.deliver(), small.withdraw("2024-01")
    small.set_cell("direct", "estimate", 0.95, area_id="a")
    record_attempt(small.workspace, small.publish())
    before = small.released_files(), small.status(), hash_files(site)

    follow("Backup", WORKSPACE=small.root, BACKUP=backup)
    shutil.rmtree(small.root), shutil.rmtree(site / "series")
    restored = Space(tmp_path / "new machine" / "office", small.sae, small.month)
    follow("Restore", WORKSPACE=restored.root, BACKUP=backup)
    assert (restored.released_files(), restored.status(), hash_files(site)) == before


def test_a_workspace_of_format_1_is_upgraded_and_then_delivers(sae, tmp_path):
    with tarfile.open(shared("released/format-1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="tar")
    office = Space(tmp_path / "office", sae, "2023-10")
    before = office.released_files()
    said = follow("Upgrading", "upgrading.md", WORKSPACE=office.root, MONTH="2023-11")
    assert (said.count(": ok"), "2023-11 would be unchanged" in said) == (3, True)
    office.configure("delivery", to=[str(tmp_path / "site")])
    assert office.process("withdraw", office.month, "--reason", "a test").status == 0
    for month in ("2023-10", "2023-11"):
        public = hash_files(office.release(1, month).path / "public")
        assert hash_files(tmp_path / "site" / month / "v1") == public
    assert office.released_files() == before
