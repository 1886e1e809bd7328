"""The worked example of docs/development.md, followed to the letter in a copy of the core."""

import re
import shutil
from pathlib import Path

from numpy.testing import assert_allclose

import sae_core

CORE = Path(sae_core.__file__).parent


def test_a_model_is_one_module_and_one_line(published_demo):
    demo = published_demo
    page = (CORE.parent / "docs" / "development.md").read_text()
    module, line = re.findall(r"```(?:python|text)\n(.*?)```", page, re.DOTALL)
    models = shutil.copytree(CORE, demo.root / "sae_core") / "models"  # found first, from there
    (models / "cautious.py").write_text(module)
    registry = (models / "registry.py").read_text()
    (models / "registry.py").write_text(registry.replace("_NAMES = [\n", "_NAMES = [\n" + line))
    demo.configure("indicators.employment_rate", method="cautious", inflation=1.5)

    result = demo.process("preview", demo.month, "--out", "preview")
    assert result.status == 0, result.err
    rows = demo.previewed.estimates.merge(demo.previewed.read("details.csv"))
    rows = rows[rows.indicator == "employment_rate"]
    assert len(rows) == 120
    assert_allclose(rows.smoothed_variance, 1.5 * rows.stated_variance)
    assert (rows.estimate != rows.unraked).all()
