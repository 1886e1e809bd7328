"""The methodologists' commands, without POSIX-only calls and in a locale that is not UTF-8."""

import os
import subprocess
import sys

import pytest

from sae_io.store.release import Release, changed_files, hash_files
from tests.shared import shared

# Libraries are imported first, as they are: only the product is told that this is Windows.
AS_ON_WINDOWS = """
import builtins, io, os, signal, sys, types, warnings
import sae_cli.main, sae_steps.services.preview, sae_studies.evaluation.report, great_expectations
windows = types.SimpleNamespace(**vars(sys) | {"platform": "win32"})
for name, module in list(sys.modules.items()):
    if name.startswith(("sae_", "schemas")) and hasattr(module, "sys"):
        module.sys = windows
for name in "fork getuid geteuid setsid killpg fchmod O_DIRECTORY O_NONBLOCK".split():
    delattr(os, name)
del signal.SIGKILL
sys.modules.update(dict.fromkeys(["fcntl", "pwd", "grp", "resource", "termios"]))
os.linesep = "\\r\\n"
real_open, real_os_open = io.open, os.open

def open_with_crlf(file, mode="r", buffering=-1, encoding=None, errors=None, newline=None, **more):
    if "b" not in mode and "r" not in mode and newline is None:
        newline = "\\r\\n"
    return real_open(file, mode, buffering, encoding, errors, newline, **more)

def open_no_folder(path, *rest, **more):
    if os.path.isdir(path) and "dir_fd" not in more:
        raise PermissionError(path)
    return real_os_open(path, *rest, **more)

builtins.open = io.open = open_with_crlf
os.open = open_no_folder
warnings.filterwarnings("error", category=EncodingWarning, module="sae_|schemas")
for command in sys.argv[1:]:
    try:
        sae_cli.main.main(command.split("|"))
    except SystemExit as ended:
        print("status", command.partition("|")[0], ended.code)
"""


@pytest.mark.long
def test_every_such_command_runs_and_the_others_say_so(us, sae):
    us.set_cell("areas", "area_name", "Île-d’Orléans 東", area_id="06")
    milk = f"{shared('data/textbook/milk.csv')}|--area|SmallArea|--se|SD"
    commands = {
        f"fit|{milk}|--formula|yi ~ C(MajorArea)|--report|fit.html|--summary|fit.json": 0,
        f"smooth|{milk}|--estimate|yi|--n|ni|--report|smooth.html": 0,
        f"direct|{shared('data/us-cps/persons-2023q4.parquet')}|--out|direct": 0,
        "check|2023-12": 0,
        "preview|2023-12|--out|windows": 0,
        "evaluate|2023-12|2023-12|--folds|0": 0,
        "run|2023-12": 2,
        "serve": 2,
    }
    in_ascii = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", AS_ON_WINDOWS, *commands],
        cwd=us.root,
        env=os.environ | in_ascii,
        capture_output=True,
        encoding="utf-8",
    )
    statuses = [
        int(line.split()[2]) for line in done.stdout.splitlines() if line.startswith("status")
    ]
    assert statuses == list(commands.values()), done.stderr
    assert done.stderr.count("needs Linux") == 2
    assert "\r" not in done.stdout
    us.preview()
    ours, theirs = (hash_files(us.root / name) for name in ("preview", "windows"))
    dated = {"manifest.json", "SHA256SUMS", "public/table.xlsx", "public/table-fr.xlsx"}
    assert {name for name in ours if ours[name] != theirs[name]} <= dated
    assert not changed_files(Release(us.root / "windows"))
