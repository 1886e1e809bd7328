import subprocess

import pytest

from tests.system.installing import install

pytestmark = [pytest.mark.system, pytest.mark.drill]


def test_a_copy_installed_from_git_runs_the_demo(tmp_path):
    install("git", tmp_path)
    done = subprocess.run(["sae", "demo"], cwd=tmp_path, stdout=subprocess.PIPE, text=True)
    assert "published as v1" in done.stdout
    assert (tmp_path / "demo/releases/2025-12/v1/estimates.csv").exists()
