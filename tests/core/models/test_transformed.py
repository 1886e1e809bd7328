import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core import DataError, SmootherOptions, fit_transformed, smooth_variances
from tests.core.cases import rates


def test_a_gvf_that_follows_the_level_is_carried_over_at_that_level():
    rng = np.random.default_rng(2)
    x = pd.DataFrame({"one": 1.0, "x": rng.normal(size=80)})
    size = pd.Series(rng.integers(10, 100, 80))
    direct = np.exp(10 + x["x"] + rng.normal(0, np.sqrt(0.02 + 1 / size)))
    variance = direct**2 / size
    terms = np.log(pd.DataFrame({"size": size, "direct": direct}))
    options = {"smoother": "gvf-rb", "options": SmootherOptions(gvf_terms=terms)}
    smoothing = smooth_variances(direct, variance, size, **options)
    assert_allclose(smoothing.variance, variance)
    assert smoothing.variance_function is None


@pytest.mark.parametrize("transform", ["arcsine", "logit"])
def test_a_rounding_error_from_one_is_one(transform):
    direct, _, size = rates()

    def fit(first):
        data = (direct.mask(direct.index == 0, first), 0.08 / size, size.to_frame("one") ** 0)
        return fit_transformed(*data, transform=transform, sample_size=size).areas

    assert fit(1 - 1e-16).equals(fit(1.0))


@pytest.mark.parametrize(
    ("transform", "first", "message"),
    [("log", 0, "positive"), ("logit", 1.2, r"in \[0, 1\]"), ("arcsine", 0, "sample sizes")],
)
def test_what_a_scale_cannot_take_is_refused(transform, first, message):
    direct, _, size = rates()
    direct = direct.clip(0.01).mask(direct.index == 0, first)
    with pytest.raises(DataError, match=message):
        fit_transformed(direct, 0.08 / size, size.to_frame("one") ** 0, transform=transform)


@pytest.mark.parametrize("transform", ["arcsine", "logit", "log"])
def test_the_jackknife_is_near_the_error_made_in_binomial_samples(transform):
    rng = np.random.default_rng(3)
    x = pd.DataFrame({"one": 1.0, "x": rng.uniform(0, 1, 60)})
    size = pd.Series(rng.integers(80, 600, 60))
    stated, made = [], []
    for _ in range(60):
        truth = 0.2 + 0.1 * x["x"] + rng.normal(0, 0.03, 60)
        direct = rng.binomial(size, truth) / size
        given = direct, direct * (1 - direct) / size, x
        areas = fit_transformed(*given, transform=transform, jackknife=True).areas
        assert not np.allclose(areas["mse"], areas["analytic_mse"], rtol=1e-3, atol=0)
        stated.append(areas["mse"].mean())
        made.append(((areas["estimate"] - truth) ** 2).mean())
    assert np.mean(stated) == pytest.approx(np.mean(made), rel=0.15)
