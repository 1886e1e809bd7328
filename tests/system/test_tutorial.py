"""The tutorial and the guides that build on it, as printed, from an installed wheel.

SAE_SCREENSHOTS=1 renews their pictures.
"""

import json
import os
import re
import shutil
import subprocess
import tomllib

import pandas as pd
import pytest

from tests.manual import DOCS, blocks
from tests.system.installing import install
from tests.workspaces import Space

pytestmark = [pytest.mark.system, pytest.mark.long]

KEEP = """
assert set(series["version"]) == {2}
result.estimates.to_parquet("estimates.parquet")
result.plot("unemployment_rate").save("notebook.png")
"""


def follow_tutorial(folder):
    """Run each step in turn, and give all that its commands printed."""
    said = ""
    for language, code in blocks("tutorial.md", "sh", "python", "toml"):
        if language == "toml":
            for section, values in tomllib.loads(code).items():
                Space(folder, None, "").configure(section, **values)
            continue
        for step in code.splitlines() if language == "sh" else [code]:
            if step.startswith("cd "):
                folder = folder / step.removeprefix("cd ")
                continue
            command = ["bash" if language == "sh" else "python", "-c", step]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            status = re.search(r"# exits with (\d)", step)
            assert done.returncode == (int(status[1]) if status else 0), step + done.stderr
            said += done.stdout + done.stderr
    return said


def test_a_new_user_publishes_and_revises_a_series(tmp_path, prefect, request):
    install("wheel", tmp_path)
    said = follow_tutorial(tmp_path)
    assert "well formed, and plausible" in said
    assert re.search(r"2025-12 is held for review: .*raking factor.*Quebec", said)
    assert said.count("New population base") >= 1
    latest = json.loads((tmp_path / "site" / "latest.json").read_text())
    assert latest["months"] == {"2025-10": 2, "2025-11": 2, "2025-12": 2}
    office = Space(tmp_path / "office", None, "2025-12")
    old, new = (office.release(n).estimates.groupby("indicator")["estimate"].sum() for n in (1, 2))
    assert (new / old)["employment"] == pytest.approx(1.03, abs=1e-4)
    assert (new / old)["unemployment_rate"] == pytest.approx(1, abs=0.01)

    cells = [code for _, code in blocks("notebook.md", "python")]
    # This one starts by estimating the same month again, which takes long.
    cells.append(blocks("unreliable-figures.md", "python")[0][1].partition('"2025-12")')[2])
    cells.append(KEEP)
    subprocess.run(["python", "-c", "\n".join(cells)], cwd=tmp_path, check=True)
    in_notebook = pd.read_parquet(tmp_path / "estimates.parquet")["estimate"]
    assert in_notebook.equals(office.release(2).estimates["estimate"])
    if os.environ.get("SAE_SCREENSHOTS"):
        shutil.copy(tmp_path / "notebook.png", DOCS / "images")
        take_pictures(request.getfixturevalue("page"), office.root)


def take_pictures(page, root):
    pictures = {
        "report": ("releases/2025-11/v1/report.html", "#place=040", 1400),
        "held": ("drafts/2025-12/*/report.html", "", 535),
        "revision": ("revisions/*/*/report.html", "", 700),
        "public": ("../site/series/index.html", "#place=040&compare=001", 1200),
    }
    for name, (pattern, choice, height) in pictures.items():
        page.set_viewport_size({"width": 1200, "height": height})
        page.goto(next(root.glob(pattern)).as_uri() + choice)
        if name == "revision":
            page.get_by_role("heading", name="How large it is").evaluate("h => h.scrollIntoView()")
        page.wait_for_timeout(3000)
        page.screenshot(path=DOCS / "images" / f"{name}.png")
