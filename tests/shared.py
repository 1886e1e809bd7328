"""The public data and reference values, which are read in place beside the checkout."""

import os
from pathlib import Path

import pandas as pd
import pytest

from sae_core import build_design

SHARED = Path(__file__).resolve().parents[2] / "shared"

_CROP = "y ~ corn_pix + soy_pix"
# name: file, formula, variance column, the power that makes it a variance, sample size column
TEXTBOOK = {
    "milk": ("milk", "yi ~ C(MajorArea)", "SD", 2, "ni"),
    "grapes": ("grapes", "grapehect ~ area + workdays - 1", "var", 1, None),
    "eusilcA": ("eusilcA", "Mean ~ cash + self_empl", "Var_Mean", 1, "n"),
    "corn": ("corn", _CROP, "se", 2, "n"),
    "soybean": ("soybean", _CROP, "se", 2, "n"),
    "corn_yc": ("corn", _CROP, "sd", 2, "n"),
    "soybean_yc": ("soybean", _CROP, "sd", 2, "n"),
}


def shared(path):
    if not SHARED.is_dir():
        if os.environ.get("CI") == "true":
            pytest.fail("../shared is missing")
        pytest.skip("needs the data in ../shared")
    return SHARED / path


def reference(name, **where):
    table = pd.read_csv(shared(f"reference/{name}.csv"))
    for column, value in where.items():
        table = table[table[column] == value]
    assert len(table)
    return table


def textbook(name):
    """Direct estimates, variances, covariates and sample sizes of one reference case."""
    file, formula, spread, power, size = TEXTBOOK[name]
    data = pd.read_csv(shared(f"data/textbook/{file}.csv"))
    response = formula.split(" ~ ")[0]
    return data[response], data[spread] ** power, build_design(formula, data).matrix, data.get(size)
