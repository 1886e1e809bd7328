import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core import (
    DataError,
    SmootherOptions,
    counts_to_proportions,
    fit_fay_herriot,
    proportions_to_counts,
    smooth_variances,
)
from tests.core.cases import rates
from tests.shared import reference, textbook


def literal(p, v, n):
    """You and Hidiroglou's equations, written out."""
    fit = v > 0
    slope, intercept = np.polyfit(np.log(n[fit]), np.log(v[fit]), 1)
    naive = np.exp(intercept + slope * np.log(n))
    rb = naive * np.exp((np.log(v[fit] / naive[fit]) ** 2).sum() / (fit.sum() - 2) / 2)
    hby = naive * v.sum() / naive[v.notna()].sum()
    effect = (v / (p * (1 - p) / n + v / n) * (n + 1) / n)[fit & (p > 0) & (p < 1)].mean()
    deff = effect * p.mean() * (1 - p.mean()) / n / (1 + (1 - effect) / n)
    return {
        "gvf-naive": naive,
        "gvf-rb": rb,
        "gvf-hby": hby,
        "deff": deff,
        "deff-simple": effect * p.mean() * (1 - p.mean()) / n,
        "asm": (rb + hby + deff) / 3,
    }


@given(st.integers(0, 999))
def test_each_smoother_is_its_equation(seed):
    p, v, n = rates(seed)
    v[3] = np.nan
    for name, expected in literal(p, v, n).items():
        assert_allclose(smooth_variances(p, v, n, smoother=name).variance, expected, rtol=1e-10)


@given(st.integers(0, 999))
def test_hby_keeps_the_mean_variance(seed):
    p, v, n = rates(seed)
    assert_allclose(smooth_variances(p, v, n, smoother="gvf-hby").variance.mean(), v.mean())


def test_large_areas_keep_a_usable_direct_variance():
    p, v, n = rates()
    n[:3], v[2] = [400, 401, 900], 1e-18
    kept = smooth_variances(p, v, n, large_area=400).variance == v
    assert list(kept[:3]) == [False, True, False]


def test_one_respondent_is_capped_at_the_bernoulli_variance():
    p, v, n = rates()
    p[0], v[0], n[0] = 1.0, np.nan, 1
    smoothed = smooth_variances(p, v * 3, n, smoother="deff").variance
    assert_allclose(smoothed[0], p.mean() * (1 - p.mean()))


def test_without_smoothing_only_unusable_variances_are_replaced():
    p, v, n = rates()
    assert (v == 0).any()
    result = smooth_variances(p, v, n, smoother="none")
    assert_allclose(result.variance, v.where(v > 0, literal(p, v, n)["gvf-hby"]))
    assert "zero or missing variance" in result.warnings[0]
    assert_allclose(smooth_variances(p, v, smoother="none").variance, v.where(v > 0, v.max()))


def test_equal_sample_sizes_give_the_mean_variance():
    p, v, n = rates()
    assert_allclose(smooth_variances(p, v, n * 0 + 50, smoother="gvf-hby").variance, v.mean())


def test_a_proportion_smoother_refuses_other_scales():
    p, v, n = rates()
    with pytest.raises(DataError, match="asm needs proportions"):
        smooth_variances(p * 100, v, n)


def test_counts_and_proportions_round_trip():
    count, population = pd.Series([30.0, 50]), pd.Series([100, 1000])
    rate, variance = counts_to_proportions(count, count * 2, population)
    assert_allclose([rate, variance], [[0.3, 0.05], [0.006, 0.0001]])
    assert_allclose(proportions_to_counts(rate, variance, population), [count, count * 2])


def test_lbb_and_a_formula_of_ones_own_match_statsmodels():
    p, v, n = rates()
    z = pd.Series(np.random.default_rng(1).uniform(0.01, 0.2, len(p)))
    terms = np.log(pd.DataFrame({"z": z, "rest": 1 - z, "n": n}))
    peer = sm.OLS(np.log(v[v > 0]), sm.add_constant(terms)[v > 0]).fit()
    naive = np.exp(peer.predict(sm.add_constant(terms)))
    for family, options in (("lbb", {"rate": z}), ("gvf", {"gvf_terms": terms})):
        for correction, factor in (("rb", np.exp(peer.scale / 2)), ("hby", v.sum() / naive.sum())):
            found = smooth_variances(
                p, v, n, smoother=f"{family}-{correction}", options=SmootherOptions(**options)
            )
            assert_allclose(found.variance, naive * factor)
            assert_allclose(pd.DataFrame(found.statistics["coefficients"]), [peer.params, peer.bse])


def test_a_zero_rate_does_not_break_lbb():
    p, v, n = rates()
    z = pd.Series(np.linspace(0, 0.2, len(p)))
    found = smooth_variances(p, v, n, smoother="lbb-hby", options=SmootherOptions(rate=z))
    assert (found.variance > 0).all()
    assert "areas 0, which has no logarithm" in found.warnings[0]


def test_wasm_with_given_weights_and_with_inverse_mean_cvs():
    p, v, n = rates()
    parts, x = (
        [literal(p, v, n)[name] for name in ("gvf-rb", "gvf-hby", "deff")],
        (n * 0 + 1).to_frame(),
    )
    fits = (fit_fay_herriot(p, part, x).areas for part in parts)
    inverse = [1 / (np.sqrt(fit.mse) / fit.estimate).mean() for fit in fits]
    for options, weights in (
        ({"weights": [1, 1.2, 0.8]}, [1, 1.2, 0.8]),
        ({"covariates": x}, inverse),
    ):
        found = smooth_variances(p, v, n, smoother="wasm", options=SmootherOptions(**options))
        assert_allclose(found.variance, np.dot(weights, parts) / sum(weights))


def test_rounding_error_is_no_variance_even_in_most_areas():
    p, v, n = rates()
    v[:35] = 1e-33
    assert_allclose(smooth_variances(p, v, n).variance, literal(p, v.mask(v < 1e-30, 0), n)["asm"])


def test_model_one_gives_each_variances_posterior_mean():
    direct, variance, x, size = textbook("milk")
    options = {"smoother": "model-1", "options": SmootherOptions(covariates=x)}
    found = smooth_variances(direct, variance, size, **options).variance
    exact = reference("fh_exact_area", dataset="milk", method="REML")
    # Given the true value, the posterior mean is this; the EBLUP stands in for that value.
    squares = (direct - exact.eblup.to_numpy()) ** 2 + exact.mse.to_numpy()
    assert_allclose(found, ((size - 1) * variance + squares) / (size - 2), rtol=2e-3)
