"""MSEs that come from resampling, against the error that is really made."""

import numpy as np
import pandas as pd
import pytest

from sae_core import DataError, fit_fay_herriot, fit_robust, fit_transformed
from tests.shared import textbook


def claimed_over_true(fit, draw, samples):
    """Give the mean MSE over the mean squared error, and the default interval's coverage."""
    rng = np.random.default_rng(1)
    totals = np.zeros(3)
    for _ in range(samples):
        truth, direct = draw(rng)
        found = fit(direct)
        limits = found.interval()
        covered = truth.between(limits["lower"], limits["upper"]).mean()
        totals += found.areas["mse"].sum(), ((found.areas["estimate"] - truth) ** 2).sum(), covered
    return totals[0] / totals[1], totals[2] / samples


@pytest.mark.parametrize("kind", ["robust", "jackknife", "corrected-bootstrap"])
def test_on_samples_like_the_milk_data(kind):
    direct, variance, x, _ = textbook("milk")
    mean = fit_fay_herriot(direct, variance, x).areas["synthetic"]

    def draw(rng):
        truth = mean + rng.normal(0, 0.13, len(mean))
        return truth, truth + rng.normal(0, variance**0.5)

    def fit(direct):
        if kind == "robust":
            return fit_robust(direct, variance, x, replicates=30)
        return fit_fay_herriot(direct, variance, x, mse=kind, replicates=50)

    ratio, coverage = claimed_over_true(fit, draw, 100)
    assert 0.85 < ratio < 1.15
    assert 0.93 < coverage < 0.99


@pytest.mark.parametrize("transform", ["log", "arcsine", "logit"])
def test_a_transformations_bootstrap_is_near_its_formula(transform):
    direct, variance, x, _ = textbook("milk")
    fit = fit_transformed(direct / 4, variance / 16, x, transform=transform, replicates=4000)
    assert 0.9 < (fit.areas["mse"] / fit.areas["analytic_mse"]).median() < 1.1


def test_one_gross_error_barely_moves_the_robust_estimates_of_the_others():
    direct, variance, x, _ = textbook("milk")
    wild = direct.mask(direct.index == 20, 30)

    def shift(fit):
        return (fit(wild, variance, x).areas - fit(direct, variance, x).areas)["estimate"].drop(20)

    robust = shift(lambda *data: fit_robust(*data, replicates=2))
    assert robust.abs().mean() < shift(fit_fay_herriot).abs().mean() / 5


def test_the_jackknife_refuses_a_coefficient_that_rests_on_one_area():
    direct, variance, x, _ = textbook("milk")
    alone = x.assign(alone=pd.Series(x.index == 7, dtype=float))
    with pytest.raises(DataError, match="rests on 7 alone"):
        fit_fay_herriot(direct, variance, alone, mse="jackknife")


def test_the_jackknife_does_not_jump_between_the_rules_of_mix():
    x = pd.DataFrame({"one": np.ones(100)})
    for spread in (0.99, 1.01):  # REML gives zero in some refits, and not in others
        direct = pd.Series(np.random.default_rng(0).normal(size=100))
        direct *= spread**0.5 / direct.std()
        assert fit_fay_herriot(direct, x["one"], x, mse="jackknife").areas["mse"].max() < 0.25
