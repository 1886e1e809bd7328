import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.shared import reference, shared
from tests.workspaces import COMMAND

MILK = ["--formula", "yi ~ C(MajorArea)", "--area", "SmallArea", "--se", "SD"]


def test_milk_matches_the_reference(sae, tmp_path):
    result = sae("fit", shared("data/textbook/milk.csv"), *MILK, "--summary", tmp_path / "s.json")
    rows = pd.read_csv(io.StringIO(result.out))
    exact = reference("fh_exact_area", dataset="milk", method="REML")
    assert_allclose(rows[["estimate", "mse"]], exact[["eblup", "mse"]], rtol=1e-9)
    summary = json.loads((tmp_path / "s.json").read_text())
    assert summary["model_variance"] == pytest.approx(0.018550334762766674)
    assert summary["coefficients"]["Intercept"]["estimate"] == pytest.approx(0.9681889869749649)


def test_it_loads_neither_prefect_nor_great_expectations():
    command = [sys.executable, "-X", "importtime", "-m", "sae_cli", "fit"]
    ran = subprocess.run([*command, shared("data/textbook/milk.csv"), *MILK], capture_output=True)
    loaded = {line.split(b"|")[-1].strip() for line in ran.stderr.splitlines()}
    assert ran.returncode == 0
    assert b"formulaic" in loaded
    assert not loaded & {b"prefect", b"great_expectations", b"pandera", b"matplotlib"}


def fit_text(sae, tmp_path, last_row, *options):
    rows = [f"{i:03},{0.1 + i % 4 / 20},{0.01 / i},{i * 9},{i % 3}" for i in range(1, 9)]
    (tmp_path / "t.csv").write_text("\n".join(["id,y,v,n,x", *rows, last_row]) + "\n")
    return sae("fit", tmp_path / "t.csv", "--formula", "y ~ x", "--area", "id", *options)


def test_an_empty_response_is_an_unsampled_area(sae, tmp_path):
    result = fit_text(sae, tmp_path, "009,,,,1", "--variance", "v", "--n", "n", "--smooth", "asm")
    last = pd.read_csv(io.StringIO(result.out), dtype={"area_id": str}).iloc[-1]
    assert (last.area_id, last.gamma, last.estimate) == ("009", 0, last.synthetic)


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("009,0.1,-0.2,5,1", ["--se", "v"], "line 10, v: -0.2 is negative (area 009)"),
        ("009,0.1,0.2,5,oops", ["--se", "v"], "line 10, x: oops is not a number"),
        ("008,0.1,0.2,5,1", ["--se", "v"], "008 is a duplicate"),
        ("009,0.1,0.2,5,1", ["--se", "w"], "w: this column is missing"),
        ("009,0.1,0.2,5,1", ["--se", "v", "--set", "estimated_variances=true"], "sample sizes"),
        ("009,7,0.2,5,1", ["--se", "v", "--proportion"], "--proportion needs proportions"),
        ("009,0.1,0.2,5,1", [], "exactly one of --variance and --se"),
        ("009,0.1,0.2,5,1", ["--se", "v", "--smooth", "asm"], "needs sample sizes"),
    ],
)
def test_mistakes_exit_2(sae, tmp_path, row, options, message):
    result = fit_text(sae, tmp_path, row, *options)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_results_are_utf_8_in_any_locale(tmp_path):
    rows = ["id,y,se", "Lévis,1,1", "b,4,2", "c,2,1", "d,7,1", "e,3,2"]
    (tmp_path / "t.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    command = [*COMMAND, "fit", tmp_path / "t.csv", "--formula=y ~ 1", "--area=id", "--se=se"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert "\nLévis," in subprocess.check_output(command, env=ascii_only, encoding="utf-8")


def test_a_header_alone_is_refused_by_name(sae, tmp_path):
    (tmp_path / "t.csv").write_text("id,y,se\n")
    result = sae("fit", tmp_path / "t.csv", "--formula=y ~ 1", "--area=id", "--se=se")
    assert (result.status, "t.csv: has no rows" in result.err) == (2, True)


AUSTRIA = ["data/textbook/eusilcA.csv", "--area", "Domain", "--method", "reml", "--formula"]
INCOME = [*AUSTRIA, "Mean ~ cash + self_empl", "--variance", "Var_Mean"]
SHARE = [*AUSTRIA, "MTMED ~ cash + age_ben + rent + house_allow", "--variance", "Var_MTMED"]
WEIGHTED = [*INCOME, "--population", "ratio_n"]
FURTHER = {
    "log/reml": [*INCOME, "--transform", "log"],
    "arcsine/effective": [*SHARE, "--transform", "arcsine", "--n", "n"],
    "logit/reml": [*SHARE, "--transform", "logit"],
    "measurement_error/all": [
        *AUSTRIA, "Mean ~ Cash", "--variance", "Var_Mean", "--covariate-variance", "Cash=Var_Cash",
    ],
    "robust/eusilcA": [*INCOME, "--robust"],
    "jackknife/milk": ["data/textbook/milk.csv", *MILK, "--mse", "jackknife"],
    "spatial/reml": [
        "data/textbook/grapes.csv", "--area", "municipality", "--variance", "var", "--formula",
        "grapehect ~ area + workdays - 1", "--neighbours", "data/textbook/grapes_neighbours.csv",
    ],
    **{
        f"benchmarking/{name.replace('-', '_')}": [*WEIGHTED, "--benchmark", name]
        for name in ("mse-share", "datta", "pfeffermann-barnard", "augmented")
    },
}  # fmt: skip


@pytest.mark.parametrize("name", FURTHER)
def test_each_further_model_matches_its_reference(sae, tmp_path, monkeypatch, name):
    monkeypatch.chdir(shared(""))
    result = sae("fit", *FURTHER[name], "--report", tmp_path / "r.html")
    assert result.status == 0, result.err
    rows = pd.read_csv(io.StringIO(result.out))
    file, case = name.split("/")
    columns = ["estimate"] if file == "robust" else ["estimate", "mse"]
    assert_allclose(rows[columns], reference(f"models/{file}", case=case)[columns], 1e-5)


def test_selection_shows_its_steps_and_changes_no_estimate(sae, monkeypatch):
    monkeypatch.chdir(shared(""))
    command = ["fit", *AUSTRIA, "Mean ~ cash + fam_allow + rent", "--variance", "Var_Mean"]
    result = sae(*command, "--select", "BIC")
    assert result.out == sae(*command).out
    assert "Proposed formula: cash + rent." in result.err
