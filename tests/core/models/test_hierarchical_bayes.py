import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core import (
    Chains,
    DataError,
    Prior,
    direct_totals,
    fit_fay_herriot,
    fit_hierarchical_bayes,
    rake_fit,
)
from tests.core.cases import areas
from tests.shared import reference, textbook

CASES = ["milk", "corn", "soybean", "corn_yc", "soybean_yc"]
QUICK = Chains(16, 300, 50)


@pytest.mark.parametrize("case", CASES)
def test_model_2_matches_the_reference_quadrature(case):
    expected = reference("hb_quadrature", dataset=case, model=2)
    fit = fit_hierarchical_bayes(*textbook(case)[:3], prior="paper")
    error = np.abs(fit.areas["estimate"] - expected["mean"].to_numpy()) / expected.sd.to_numpy()
    print(case, error.max())
    assert error.max() < 0.005
    assert_allclose(np.sqrt(fit.areas["mse"]), expected.sd, rtol=0.005)


@pytest.mark.parametrize("case", CASES)
def test_model_1_matches_importance_sampling_and_jags(case):
    direct, variance, x, size = textbook(case)
    fit = fit_hierarchical_bayes(
        direct, variance, x, degrees_of_freedom=size - 1, prior="paper", chains=Chains(128, 2500)
    )
    jags = reference("hb_jags", dataset=case, model=1, parameter="theta").set_index(fit.areas.index)
    sampled = reference("hb_quadrature", dataset=case, model=1).set_index(fit.areas.index)
    jags_gap, sampled_gap = (
        (fit.areas["estimate"] - other["mean"]).abs()
        / np.hypot(other.mcse_mean, fit.areas.monte_carlo_error)
        for other in (jags, sampled)
    )
    spread = np.sqrt(fit.areas["mse"]) / jags.sd - 1
    in_sd = ((fit.areas["estimate"] - jags["mean"]) / jags.sd).abs().max()
    print(case, jags_gap.max(), sampled_gap.max(), in_sd, spread.abs().max())
    assert sampled_gap.max() < 3.5  # the largest of up to 43 standard normals
    # On corn the two references differ from each other by more than their stated errors.
    assert in_sd < 0.06 if case.startswith("corn") else jags_gap.max() < 3.5
    assert spread.abs().max() < 0.02
    assert_allclose(
        (fit.interval() - jags[["q025", "q975"]].to_numpy()).div(jags.sd, axis=0), 0, atol=0.2
    )
    assert fit.statistics["r_hat"] < 1.02


def test_the_two_models_agree_where_variances_are_all_but_known():
    direct, variance, x = areas()
    direct.iloc[:3] = np.nan
    exact = fit_hierarchical_bayes(direct, variance, x)
    drawn = fit_hierarchical_bayes(direct, variance, x, degrees_of_freedom=variance * 0 + 1e7)
    deviation = np.sqrt(exact.areas["mse"])
    assert_allclose((drawn.areas["estimate"] - exact.areas["estimate"]) / deviation, 0, atol=0.02)
    assert_allclose(drawn.areas[["mse", "gamma"]], exact.areas[["mse", "gamma"]], rtol=0.02)
    assert_allclose((drawn.interval() - exact.interval()).div(deviation, axis=0), 0, atol=0.08)
    assert_allclose(drawn.coefficients, exact.coefficients, rtol=0.02)
    assert_allclose(drawn.areas["posterior_sampling_variance"][3:], variance[3:], rtol=1e-3)
    assert drawn.statistics["predictive_p"] == pytest.approx(
        exact.statistics["predictive_p"], abs=0.01
    )


@pytest.mark.drill
def test_the_monte_carlo_error_is_the_spread_over_seeds():
    direct, variance, x = areas(count=20)
    fits = [
        fit_hierarchical_bayes(
            direct,
            variance,
            x,
            degrees_of_freedom=variance * 0 + 4,
            chains=Chains(8, 400, 50, seed),
        ).areas
        for seed in range(25)
    ]
    spread = np.std([fit["estimate"] for fit in fits], axis=0, ddof=1)
    stated = np.mean([fit["monte_carlo_error"] for fit in fits], axis=0)
    assert 0.8 < np.mean(spread / stated) < 1.25


def test_both_methods_cut_the_milk_cv_by_about_a_quarter():
    direct, variance, x, size = textbook("milk")
    for fit in (
        fit_fay_herriot(direct, variance, x, method="fh", degrees_of_freedom=size - 1),
        fit_hierarchical_bayes(direct, variance, x, degrees_of_freedom=size - 1, prior="paper"),
    ):
        ratio = np.sqrt(fit.areas["mse"]) / fit.areas["estimate"] / (np.sqrt(variance) / direct)
        assert 1 - ratio.mean() == pytest.approx(0.25, abs=0.03)


def test_g4_is_the_papers():
    direct, psi, x, size = textbook("corn")
    exact = reference("fh_exact_area", dataset="corn", method="FH")
    fit = fit_fay_herriot(direct, psi, x, method="fh", degrees_of_freedom=size - 1)
    g4 = 4 / (size - 1) * fit.model_variance**2 * psi**2 / (fit.model_variance + psi) ** 3
    assert_allclose(fit.areas["mse"], exact.mse.to_numpy() + g4, rtol=1e-9)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("estimated", [False, True])
def test_the_default_priors_are_free_of_units_and_row_order(estimated, scale):
    direct, variance, x = areas()
    options = {"degrees_of_freedom": variance * 0 + 3, "chains": QUICK} if estimated else {}
    fit = fit_hierarchical_bayes(direct, variance, x, **options)
    other = fit_hierarchical_bayes(direct * scale, variance * scale**2, x[::-1], **options)
    assert_allclose(other.areas["estimate"][::-1] / scale, fit.areas["estimate"], rtol=1e-8)
    assert_allclose(other.areas["mse"][::-1] / scale**2, fit.areas["mse"], rtol=1e-7)
    assert_allclose(other.interval()[::-1] / scale, fit.interval(), rtol=1e-7)


def test_memory_does_not_grow_with_the_draws():
    direct, variance, x = areas(count=200)

    def peak(draws):
        tracemalloc.start()
        options = {"degrees_of_freedom": variance * 0 + 5, "chains": Chains(32, draws, 0)}
        fit_hierarchical_bayes(direct, variance, x, **options)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(1280) < 1.1 * peak(128)


@pytest.mark.parametrize(
    ("count", "prior", "message"),
    [(40, Prior(model=(0, 0)), "improper.*infinite mass"), (7, "flat", "too few areas.*needs 8")],
)
def test_an_unusable_posterior_is_refused(count, prior, message):
    with pytest.raises(DataError, match=message):
        fit_hierarchical_bayes(*areas(count=count), prior=prior)


def test_one_respondent_has_a_known_variance():
    direct, variance, x = areas()
    freedom = pd.Series([0.0, 1, *[5] * 38], x.index)
    fit = fit_hierarchical_bayes(direct, variance, x, degrees_of_freedom=freedom, chains=QUICK)
    assert "a0000 have one respondent" in fit.warnings[0]
    assert fit.areas["posterior_sampling_variance"].iloc[0] == variance.iloc[0]
    assert np.isfinite(fit.areas["mse"]).all()


def test_the_benchmarked_estimator_and_its_posterior_mse_are_the_papers():
    direct, variance, x = areas()
    fit, size, groups = fit_hierarchical_bayes(direct, variance, x), 90 / variance, x.one
    raked = rake_fit(fit, size, groups, direct_totals(direct, size, groups)).areas
    counts = fit.areas["estimate"] * size
    expected = counts * (direct * size).sum() / counts.sum()
    assert_allclose(raked["estimate"], expected)
    assert_allclose(raked["mse"], (expected - counts) ** 2 + fit.areas["mse"] * size**2)
