"""The product as a user gets it: in an environment of its own, outside the checkout."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]


def install(source, folder):
    """Install from a "wheel" or from "git" into `folder`, and put its commands on the path."""

    def run(*command):
        return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True)

    package = f"git+{CHECKOUT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, CHECKOUT)
        package = next(folder.glob("*.whl"))
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/pip", "install", "--quiet", "--no-deps", package)
    # Borrow the dependencies. A folder named in a .pth file does not bring the checkout with it.
    own = next(folder.glob("env/lib/*/site-packages"))
    (own / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    os.environ.pop("PYTHONPATH", None)
    os.environ["PATH"] = f"{folder / 'env' / 'bin'}:{os.environ['PATH']}"
    assert str(own) in run("python", "-c", "import flows; print(flows.__file__)").stdout
