"""docs/from-r.md: each of its commands runs, and gives what R gives."""

import io
import re
import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import sae_core
from tests.manual import DOCS, blocks
from tests.shared import shared

PAGE = (DOCS / "from-r.md").read_text(encoding="utf-8")
ROWS = [line.split(" | ") for line in PAGE.partition("## Where")[0].splitlines() if "`--" in line]
FLAGS = [flags for row in ROWS if len(row) == 3 for flags in re.findall(r"`(--.*?)`", row[1])]
FIT = ["fit", "rates.csv", "--formula", "y ~ x + noise", "--area", "area", "--variance", "v"]


def printed(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out), index_col="area_id")


@pytest.fixture
def rates(tmp_path, monkeypatch):
    """Synthetic rates, with all the columns that the page names."""
    monkeypatch.chdir(tmp_path)
    data = sae_core.example_inputs()
    x = data.columns["claims"]
    table = pd.DataFrame({"y": data.direct + 0.2, "v": data.variance, "n": data.sample_size})
    table = table.assign(x=x, x_variance=1e-5, share=data.size / data.size.sum())
    table["noise"] = np.random.default_rng(5).normal(size=len(table))
    table.rename_axis("area").to_csv("rates.csv")
    data.neighbours.to_csv("pairs.csv", index=False)
    return table


@pytest.fixture
def milk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(shared("data/textbook/milk.csv"), "milk.csv")
    ((_, command),) = blocks("from-r.md", "sh")
    return shlex.split(command)[1:]


@pytest.mark.parametrize("flags", FLAGS)
def test_each_row_of_the_table_runs(flags, rates, sae):
    rows = printed(sae(*FIT, *flags.split()))
    assert len(rows) == len(rates)
    assert (rows["mse"] > 0).all()


@pytest.mark.parametrize("way", ["difference", "ratio", "mse-share"])
def test_shares_are_benchmarked_also_beside_sample_sizes(way, rates, sae):
    flags = ["--benchmark", way, "--population", "share", "--total", "0.3", "--n", "n"]
    assert printed(sae(*FIT, *flags))["estimate"] @ rates["share"] == pytest.approx(0.3)


def test_the_refit_is_the_fit_of_the_selected_formula(rates, sae):
    proposed, refitted = (sae(*FIT, "--select", "bic", *more) for more in ([], ["--refit"]))
    assert "Proposed formula: x." in proposed.err
    assert "those of the selected formula: x." in refitted.err
    assert proposed.out == sae(*FIT).out != refitted.out
    assert refitted.out == sae(*(each.replace(" + noise", "") for each in FIT)).out
    assert "--refit goes with --select" in sae(*FIT, "--refit").err


def test_the_python_gives_what_the_command_gives(milk, sae):
    names = {}
    exec(blocks("from-r.md", "python")[0][1], names)
    columns = ["estimate", "mse"]
    np.testing.assert_allclose(printed(sae(*milk))[columns], names["fit"].areas[columns])


def test_the_log_mse_is_as_far_from_the_crude_one_as_the_page_says(milk, sae):
    rows = printed(sae(*milk, "--transform", "log"))
    gap = 100 * (rows["mse"] / rows["crude_mse"] - 1)
    assert f"from {-gap.min():.0f}% under to {gap.max():.0f}% over" in PAGE


def in_r(call, before):
    """Give the estimates and MSEs of a call of R's sae, solved more exactly than by default."""
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    script = f"""
        for (f in Sys.glob("{shared("peers/sae/R")}/*.R")) source(f)
        milk <- read.csv("milk.csv")
        {before}
        found <- {call.strip().removesuffix(")")}, PRECISION = 1e-10, MAXITER = 1000)
        write.csv(cbind(found$est$eblup, found$mse), row.names = FALSE)
    """
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


@pytest.mark.parametrize("method", ["REML", "ML", "FH"])
def test_r_gives_the_same_estimates_and_mses(method, milk, sae):
    before, call = blocks("from-r.md", "r")[0][1].replace("REML", method).splitlines()
    ours = printed(sae(*milk, "--method", method.lower()))
    np.testing.assert_allclose(ours[["estimate", "mse"]], in_r(call, before), 1e-6)


def test_r_gives_the_same_spatial_fit_for_symmetric_pairs(milk, sae):
    grapes, pairs = (
        shared(f"data/textbook/{name}.csv") for name in ("grapes", "grapes_neighbours")
    )
    matrix = f"""
        grapes <- read.csv("{grapes}"); pairs <- read.csv("{pairs}")
        W <- matrix(0, nrow(grapes), nrow(grapes))
        W[as.matrix(pairs[, 1:2])] <- 1; W <- pmax(W, t(W)); W <- W / rowSums(W)
    """
    theirs = in_r("mseSFH(grapehect ~ area + workdays - 1, var, W, data = grapes)", matrix)
    formula = ["--formula", "grapehect ~ area + workdays - 1", "--variance", "var"]
    ours = sae(
        "fit", grapes, *formula, "--area", "municipality", "--method", "reml", "--neighbours", pairs
    )
    np.testing.assert_allclose(printed(ours)[["estimate", "mse"]], theirs, 1e-5)
