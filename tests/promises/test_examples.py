"""The example that each release wrote still runs."""

import io
import subprocess
import sys
import tarfile

import pytest

from tests.report.messages import CHECKOUT


@pytest.mark.system
@pytest.mark.parametrize("commit", ["4d41aed", "387f336", "14e4855"])
def test_each_releases_own_example_would_still_be_published(commit, sae, tmp_path):
    archived = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, capture_output=True)
    if archived.returncode:
        pytest.skip("needs the repository's history")
    with tarfile.open(fileobj=io.BytesIO(archived.stdout)) as archive:
        archive.extractall(tmp_path / "source", filter="data")
    command = [sys.executable, "-m", "sae_cli", "init", tmp_path / "office", "--example", "labour"]
    subprocess.run(command, cwd=tmp_path / "source", check=True, capture_output=True)
    assert "measures" not in (tmp_path / "office/sae.toml").read_text()  # so the old code wrote it
    done = sae("preview", "2025-12", "--config", tmp_path / "office", "--out", tmp_path / "out")
    assert done.status == 0, done.err
