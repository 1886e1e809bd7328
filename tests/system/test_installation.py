import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.drill)])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(source, tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True)

    package = f"git+{CHECKOUT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, CHECKOUT)
        package = next(tmp_path.glob("*.whl"))
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/pip", "install", "--quiet", "--no-deps", package)
    # Borrow the dependencies. A folder named in a .pth file does not bring the checkout with it.
    own = next(tmp_path.glob("env/lib/*/site-packages"))
    (own / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    os.environ.pop("PYTHONPATH", None)
    assert str(own) in run("env/bin/python", "-c", "import flows; print(flows.__file__)").stdout
    assert "published as v1" in run("env/bin/sae", "demo").stdout
    assert (tmp_path / "demo/releases/2025-12/v1/estimates.csv").exists()
