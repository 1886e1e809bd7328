import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from sae_core import DataError, assign_groups, fit_fay_herriot, rake_fit, rake_to_totals
from tests.core.cases import areas


def setting(seed=1):
    direct, variance, x = areas(seed, 45)
    direct.iloc[[4, 30]] = np.nan
    population = 100 / np.sqrt(variance) * np.random.default_rng(seed).uniform(0.7, 1.4, 45)
    groups = pd.Series(np.repeat(["A", "B", "C"], [10, 15, 20]), x.index)
    fit = fit_fay_herriot(direct, variance, x)
    totals = (fit.areas["estimate"] * population).groupby(groups).sum() * [1.02, 0.97, 1.0]
    return fit, x.to_numpy(), population, groups, totals


def iterated_covariance(v, total):
    d = v.copy()
    for _ in range(3000):
        c = 1 - total / d.sum()
        d = v + c * d**2 / d.sum()
    return np.diag(d) - c * np.outer(d, d) / d.sum()


@pytest.mark.parametrize("method", ["ratio", "difference"])
@pytest.mark.parametrize("part", [None, 0.3, 1.6])
def test_the_raked_mse_equals_its_dense_form(part, method):
    fit, x, population, groups, totals = setting()
    n, sampled, s2 = population.to_numpy(), fit.data.sampled, fit.model_variance
    v = np.where(sampled, fit.data.variance, 0) * n**2
    spread = pd.Series(v, groups.index).groupby(groups).sum() * (part or 1)
    c = block_diag(*(iterated_covariance(v[groups == g], spread[g]) for g in "ABC"))
    w = np.diag(np.where(sampled, 1 / (s2 + fit.data.variance), 0))
    blup = s2 * w + (np.eye(45) - s2 * w) @ x @ np.linalg.inv(x.T @ w @ x) @ x.T @ w
    blup = np.diag(n) @ blup @ np.diag(1 / n)
    same = (groups.to_numpy()[:, None] == groups.to_numpy()).astype(float)
    basis = fit.areas["estimate"].to_numpy() * n if method == "ratio" else n
    take = (basis / (same @ basis))[:, None] * same
    keep = np.eye(45) - take
    on_effects, on_errors = keep @ (blup - np.eye(45)), keep @ blup + take
    expected = np.diag(
        on_effects @ np.diag(s2 * n**2) @ on_effects.T
        + on_errors @ c @ on_errors.T
        + keep @ np.diag(2 * fit.areas["g3"] * n**2) @ keep.T
    )
    raked = rake_fit(fit, population, groups, totals, spread if part else None, method=method)
    shift = raked.areas["estimate"] - raked.areas["unraked"]
    unseen = ~sampled * (fit.areas["mse"] * n**2 + shift**2)
    assert_allclose(raked.areas["mse"], np.maximum(expected, unseen), rtol=1e-8)
    assert not raked.warnings


@given(st.integers(0, 999), st.sampled_from(["ratio", "difference"]))
def test_raked_counts_add_up(seed, method):
    fit, _, population, groups, totals = setting(seed)
    raked = rake_fit(fit, population, groups[::-1], totals, method=method).areas["estimate"]
    assert_allclose(raked.groupby(groups).sum(), totals, rtol=1e-13)


def test_an_area_that_is_a_whole_group_takes_the_total_and_its_variance():
    fit, _, population, groups, totals = setting()
    groups.iloc[[0, 4]] = ["sampled", "unsampled"]
    totals["sampled"], totals["unsampled"] = 5000.0, 7000.0
    spread = pd.Series({"sampled": 900.0, "unsampled": 400.0})
    raked = rake_fit(fit, population, groups, totals, spread)
    assert_allclose(raked.areas.iloc[[0, 4]][["estimate", "mse"]], [[5000, 900], [7000, 400]])
    assert "in sampled, as happens where one area dominates" in raked.warnings[0]


def test_an_area_across_a_border_goes_with_its_largest_share():
    found = assign_groups(
        pd.Series(["1", "1", "2"]), pd.Series(["A", "B", "A"]), pd.Series([0.3, 0.7, 1])
    )
    assert found.to_dict() == {"1": "B", "2": "A"}


def test_a_ratio_refuses_cancelling_estimates_and_missing_totals():
    groups, totals = pd.Series(["A", "A"]), pd.Series({"A": 8.0})
    assert list(rake_to_totals(pd.Series([1.0, 3]), groups, totals)) == [2, 6]
    with pytest.raises(DataError, match=r"nearly zero.*difference"):
        rake_to_totals(pd.Series([-1.0, 1.1]), groups, totals)
    with pytest.raises(DataError, match="no total for B"):
        rake_to_totals(pd.Series([1.0, 3]), pd.Series(["A", "B"]), totals)


def test_a_total_with_no_sample_and_no_variance_is_not_taken_as_exact():
    fit, _, population, groups, totals = setting()
    groups.iloc[4], totals["alone"] = "alone", 7000.0
    raked = rake_fit(fit, population, groups, totals)
    assert raked.areas["mse"].iloc[4] == pytest.approx((fit.areas["mse"] * population**2).iloc[4])
    assert "alone has no sample" in raked.warnings[0]


def across_a_border(groups):
    return pd.Series([0.7, 0.3], pd.MultiIndex.from_product([[groups.index[9]], ["A", "B"]]))


@given(st.integers(0, 999), st.sampled_from(["ratio", "difference"]))
def test_with_an_area_across_a_border_every_total_is_met(seed, method):
    fit, _, population, groups, totals = setting(seed)
    raked = rake_fit(fit, population, groups, totals, method=method, shares=across_a_border(groups))
    shares = pd.get_dummies(groups).astype(float)
    shares.iloc[9] = [0.7, 0.3, 0]
    assert_allclose(raked.areas["estimate"] @ shares, totals, rtol=1e-13)


def test_the_mse_across_a_border_equals_its_dense_form():
    fit, x, population, groups, _ = setting()
    n, sampled, s2 = population.to_numpy(), fit.data.sampled, fit.model_variance
    shares = pd.get_dummies(groups).astype(float)
    shares.iloc[9] = [0.7, 0.3, 0]
    counts = fit.areas["estimate"] * n
    raked = rake_fit(fit, population, groups, counts @ shares, shares=across_a_border(groups))
    assert_allclose(raked.areas["estimate"], counts)  # estimates that agree are left alone
    m = shares.to_numpy()
    weighted = counts.to_numpy()[:, None] * m
    take = weighted @ np.linalg.inv(m.T @ weighted) @ m.T
    w = np.diag(np.where(sampled, 1 / (s2 + fit.data.variance), 0))
    blup = s2 * w + (np.eye(45) - s2 * w) @ x @ np.linalg.inv(x.T @ w @ x) @ x.T @ w
    blup = n[:, None] * blup / n
    keep = np.eye(45) - take
    expected = (keep @ (blup - np.eye(45))) ** 2 @ (s2 * n**2) + keep**2 @ (
        2 * fit.areas["g3"] * n**2
    )
    expected += (keep @ blup + take) ** 2 @ (np.where(sampled, fit.data.variance, 0) * n**2)
    assert_allclose(raked.areas["mse"][sampled], expected[sampled], rtol=1e-8)
