import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.uncertainty import raked, reference_frame
from sae_core import (
    bootstrap_mse,
    fit_fay_herriot,
    rake_fit,
    score_estimates,
    simulate,
    smooth_variances,
)
from sae_core.simulation import from_model as simulation
from sae_core.simulation.from_population import RotatingPanel, Sample, draw_design
from tests.core.cases import areas
from tests.shared import shared


@pytest.fixture
def frame():
    shared("reference")
    return reference_frame()


@pytest.mark.parametrize(("setup", "paper"), [("LBB", 0.0715), ("FHM", 0.0769)])
def test_the_papers_error_reproduces_and_the_default_interval_covers(frame, setup, paper):
    found = simulate(frame, setup, estimators={"ASM": "asm"})
    row = found.table.loc["ASM"]
    assert row["are"] == pytest.approx(paper, abs=0.004)
    assert 0.935 <= row["coverage"] <= 0.97
    assert found.by_sample_size["coverage"].min() >= 0.92
    assert row["width"] <= 1.35 * row["plain_width"]


@pytest.mark.parametrize("setup", simulation.SETUPS)
def test_a_batch_gives_what_the_public_functions_give(frame, setup):
    rng, errors = np.random.default_rng([7, simulation.SETUPS.index(setup)]), []
    for truth, direct, variance in zip(*simulation._draw(frame, setup, 20, rng), strict=True):
        direct = pd.Series(direct)
        smoothed = smooth_variances(direct, pd.Series(variance), frame.sample_size).variance
        fit = fit_fay_herriot(direct, smoothed, frame.covariates)
        errors.append(np.abs(fit.areas["estimate"] / truth - 1).mean())
    row = simulate(frame, setup, method="mix", replicates=20, seed=7).table.loc["EBLUP(ASM)"]
    assert_allclose(row[["are", "are_se"]], [np.mean(errors), pd.Series(errors).sem()])


def test_the_raked_mse_is_near_the_monte_carlo_one(frame):
    table = raked(0.3, 0.025, replicates=250)
    assert_allclose(table["mse"], table["actual"], rtol=0.1)


@pytest.mark.parametrize("part", [0.3, 1.5])
@pytest.mark.drill
def test_the_bootstrap_agrees_with_the_analytic_mse(part):
    direct, variance, x = areas(count=150)
    direct.iloc[:5] = np.nan
    fit, size = fit_fay_herriot(direct, variance, x), 100 / np.sqrt(variance)
    groups = pd.Series(np.arange(150) % 15, x.index)
    totals = (fit.areas["estimate"] * size).groupby(groups).sum()
    raking = rake_fit(fit, size, groups, totals, totals * 0 + part * 1e5)
    found = bootstrap_mse(fit, None, raking, replicates=6000)
    assert_allclose(found["mse"], fit.areas["mse"], rtol=0.08)
    assert_allclose(found["raked_mse"], raking.areas["mse"], rtol=0.08)


def test_the_bootstrap_counts_the_error_of_smoothing():
    direct, variance, x = areas(count=80)
    noisy = smooth_variances(direct, variance, variance * 0 + 3, smoother="none")
    fit = fit_fay_herriot(direct, variance, x)
    assert (bootstrap_mse(fit, noisy) / bootstrap_mse(fit)).mean(axis=None) > 1.1


def test_scores_by_hand():
    rows = pd.DataFrame({"period": [1, 2, 4], "estimate": [11, 24, 10.0], "value": [10, 20, 10.0]})
    rows = rows.assign(indicator="x", estimator="e", area_id="a", sample_size=5, cv=0.1)
    scores = score_estimates(rows.assign(lower=rows.estimate - 2, upper=rows.estimate + 2))
    found = scores.iloc[-1][["relative_error", "coverage", "change_error", "cases"]]
    assert list(found) == pytest.approx([0.1, 2 / 3, 3 / 20, 3])


def test_the_bootstrap_owes_nothing_to_row_order():
    direct, variance, x = areas(count=40)
    groups = pd.Series(np.arange(40) % 3, x.index)

    def bootstrap(order):
        smoothing = smooth_variances(direct[order], variance, variance * 0 + 9, smoother="none")
        fit = fit_fay_herriot(direct, variance, x.loc[order])
        raking = rake_fit(fit, 1 / variance, groups, (direct / variance).groupby(groups).sum())
        return bootstrap_mse(fit, smoothing, raking, replicates=30).sort_index()

    assert_allclose(bootstrap(x.index[::-1]), bootstrap(x.index), rtol=1e-7)


def test_a_rotating_panel_is_unbiased_and_its_errors_persist_as_a_real_surveys_do():
    rng = np.random.default_rng(0)
    adults = pd.Series(rng.uniform(5e3, 5e4, 2000))
    design = draw_design(adults, adults * 0, rng)
    panel = RotatingPanel(design, rng)
    chances = np.tile([0.6, 0.04, 0.36], (len(adults), 1))
    unemployed, employed = [], []
    for _ in range(12):
        sample = Sample(design, chances, rng, panel)
        unemployed.append(sample.by_area([1], [0, 1])["estimate"] - 0.04 / 0.64)
        employed.append(sample.by_area([0], [0, 1, 2])["estimate"] - 0.6)
        panel.advance(1)
    expected = [0.48, 0.30, 0.19, 0.11, 0.05, 0], [0.77, 0.60, 0.44, 0.28, 0.13, 0]
    for errors, by_lag in zip((unemployed, employed), expected, strict=True):
        table = pd.concat(errors, axis=1).dropna()
        assert abs(table.to_numpy().mean()) < 0.003
        found = [np.diagonal(table.corr(), lag).mean() for lag in range(1, 7)]
        np.testing.assert_allclose(found, by_lag, atol=0.05)
