import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core import ConvergenceError, DataError, find_outliers, fit_fay_herriot
from sae_core.models.eblup import model_variance
from sae_core.models.eblup.predictor import EBLUP_METHODS
from tests.core.cases import areas
from tests.shared import TEXTBOOK, reference, textbook

LABELS = {"reml": "REML", "ml": "ML", "fh": "FH", "adjusted-reml": "AMRL", "adjusted-ml": "AMPL"}
LABELS |= {"adjusted-reml-yl": "AMRL_YL", "adjusted-ml-yl": "AMPL_YL"}


@pytest.mark.parametrize("method", LABELS)
@pytest.mark.parametrize("case", TEXTBOOK)
def test_matches_the_40_digit_reference(case, method):
    fit = fit_fay_herriot(*textbook(case)[:3], method=method)
    where = {"dataset": case, "method": LABELS[method]}
    exact, summary = reference("fh_exact_area", **where), reference("fh_exact_fit", **where).iloc[0]
    assert_allclose(fit.model_variance, summary.sigma2_v, rtol=1e-9)
    assert_allclose(fit.areas["estimate"], exact.eblup, rtol=1e-9)
    floor = exact.g2 + exact.g3 if method.startswith("adjusted") else 0
    assert_allclose(fit.areas["mse"], np.maximum(exact.mse, floor), rtol=1e-9)
    assert_allclose(fit.coefficients, reference("fh_exact_coef", **where)[["beta", "se"]], 1e-8)
    assert_allclose(list(fit.statistics.values()), list(summary[["loglik", "aic", "bic"]]), 1e-9)


@pytest.mark.parametrize("case", ["milk", "eusilcA"])
def test_unsampled_areas_match_emdi(case):
    expected = reference("emdi_unsampled", case=f"{case}_oos_reml")
    direct, variance, x, _ = textbook(case)
    fit = fit_fay_herriot(direct.mask(expected.out_of_sample.to_numpy() == 1), variance, x)
    assert_allclose(fit.areas[["estimate", "mse"]], expected[["estimate", "mse"]], rtol=1e-5)


@given(st.integers(0, 999), st.sampled_from(EBLUP_METHODS), st.sampled_from([1e-6, 1e6]))
def test_free_of_row_order_and_units(seed, method, scale):
    direct, variance, x = areas(seed, model_variance=seed % 3 / 4)
    direct.iloc[:2] = np.nan
    fit = fit_fay_herriot(direct, variance, x, method=method)
    shuffled = (x * [1, 1e7, 1e-5]).sample(frac=1, random_state=seed)
    other = fit_fay_herriot(direct[::-1] * scale, variance * scale**2, shuffled, method=method)
    assert_allclose(other.areas["estimate"][x.index] / scale, fit.areas["estimate"], rtol=1e-9)
    assert_allclose(other.areas["mse"][x.index] / scale**2, fit.areas["mse"], rtol=1e-8)
    assert_allclose(other.interval().loc[x.index] / scale, fit.interval(), rtol=1e-8)


def dense_restricted_likelihood(s2, y, psi, x):
    inverse = np.diag(1 / (psi + s2))
    gram = x.T @ inverse @ x
    p = inverse - inverse @ x @ np.linalg.inv(gram) @ x.T @ inverse
    return -(np.log(psi + s2).sum() + np.linalg.slogdet(gram)[1] + y @ p @ y) / 2


def test_the_highest_of_several_maxima_wins():
    several = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        psi = np.repeat([1e-3, 30.0], [6, 6]) * rng.uniform(0.5, 2, 12)
        y = rng.normal(size=12) * np.repeat([0.05, 16.0], [6, 6])
        x = np.ones((12, 1))
        grid = np.append(0, np.geomspace(1e-6, 1e4, 300))
        curve = np.array([dense_restricted_likelihood(s2, y, psi, x) for s2 in grid])
        several += np.count_nonzero(np.diff(np.sign(np.diff(curve)))) > 1
        fit = fit_fay_herriot(pd.Series(y), pd.Series(psi), pd.DataFrame(x), method="reml")
        assert dense_restricted_likelihood(fit.model_variance, y, psi, x) >= curve.max() - 1e-9
    assert several > 10


def flat_case():
    direct = pd.Series(np.resize([1.0, -1.0], 30) * np.sqrt(0.6))
    return direct, pd.Series(1.0, direct.index), pd.DataFrame({"one": np.ones(30)})


def test_mix_turns_to_adjusted_reml_at_zero_and_says_so():
    fits = {name: fit_fay_herriot(*flat_case(), method=name) for name in EBLUP_METHODS}
    assert fits["reml"].model_variance == 0
    assert "purely synthetic" in fits["reml"].warnings[0]
    assert fits["mix"].model_variance == fits["adjusted-reml"].model_variance > 0
    assert "adjusted REML" in fits["mix"].warnings[0]


def test_a_negative_corrected_mse_is_floored_and_reported():
    fit = fit_fay_herriot(*flat_case(), method="adjusted-reml")
    assert_allclose(fit.areas["mse"], fit.areas["g2"] + fit.areas["g3"])
    assert "floor" in fit.warnings[0]


def test_the_default_interval_takes_its_width_at_the_adjusted_variance():
    fit = fit_fay_herriot(*textbook("milk")[:3])
    exact = reference("fh_exact_area", dataset="milk", method="AMRL")
    reach = 1.959963984540054 * np.sqrt(exact.g1 + exact.g2 + 2 * exact.g3)
    assert_allclose(fit.interval()["upper"] - fit.areas["estimate"], reach, rtol=1e-8)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y, v, x: (y, v, x.assign(x3=x.x1 - 2 * x.x2)), "x3 is collinear with x1, x2"),
        (lambda y, v, x: (y, v, x.assign(x3=0.0)), "x3 is zero in every sampled area"),
        (lambda y, v, x: (y[:5], v[:5], x[:5]), "too few areas.*at least 6.*got 5"),
        (lambda y, v, x: (y, v.mask(v.index == "a0003", -1), x), r"-1.0 \(area a0003\)"),
        (lambda y, v, x: (y, v[1:], x), "variance has no row for areas a0000"),
        (lambda y, v, x: (y, v, x[1:]), "covariates has no row for areas a0000"),
        (lambda y, v, x: (y, v, x.assign(x1=np.inf)), "x1 must be finite"),
        (lambda y, v, x: (y.to_numpy(), v, x), "indexed by area"),
    ],
)
def test_bad_input_is_named(spoil, message):
    with pytest.raises(DataError, match=message):
        fit_fay_herriot(*spoil(*areas()))


def test_failing_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(model_variance, "_MOST_STEPS", 1)
    with pytest.raises(ConvergenceError, match="did not converge"):
        fit_fay_herriot(*areas())


def test_the_outlier_test_holds_its_family_wise_level():
    alarms = [
        len(find_outliers(fit_fay_herriot(*areas(seed, 80)), alpha=0.1).outliers) > 0
        for seed in range(300)
    ]
    assert 0.02 < np.mean(alarms) < 0.13


def test_gross_errors_do_not_hide_each_other():
    direct, variance, x = areas(3, 50)
    direct[["a0007", "a0021"]] += [40, 12]
    assert list(find_outliers(fit_fay_herriot(direct, variance, x)).outliers) == ["a0007", "a0021"]
