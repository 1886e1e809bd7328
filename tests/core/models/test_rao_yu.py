import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import minimize, root

from sae_core import DataError, estimate_autocorrelation, fit_fay_herriot, fit_rao_yu, rake_fit
from tests.core.panels import panel
from tests.core.raking.test_raking import iterated_covariance


def ragged_panel():
    """A month is missing; areas are unsampled, appear and disappear; one month has a term less."""
    months, _, by_lag = panel(4, count=30, months=6, lasting=1.5, monthly=3, rho=0.5)
    del months[2]
    for t, (y, variance, x) in months.items():
        kept = y.index.drop([t, 29] if t < 3 else [t + 20])
        y = y.mask(y.index % 9 == t)
        months[t] = y[kept], variance[kept], x.loc[kept, ["one"] if t == 1 else x.columns]
    return months, by_lag


class Dense:
    """The model written out, with one row for each area and month."""

    def __init__(self, months, by_lag):
        rows = pd.concat({t: pd.DataFrame({"y": m[0], "psi": m[1]}) for t, m in months.items()})
        self.t, self.area = (rows.index.get_level_values(level).to_numpy() for level in (0, 1))
        self.x, self.seen = block_diag(*(m[2] for m in months.values())), rows.y.notna().to_numpy()
        self.y, self.sd = rows.y.to_numpy()[self.seen], np.sqrt(rows.psi.to_numpy())
        self.lag, self.same = np.abs(self.t[:, None] - self.t), self.area[:, None] == self.area
        self.in_time = np.array([1, *by_lag])[self.lag] * np.outer(self.sd, self.sd)
        self.inner = np.ix_(self.seen, self.seen)

    def effects(self, p):
        return (p[0] + p[1] * p[2] ** self.lag) * self.same

    def slopes(self, p):
        return [self.effects(p + step).imag[self.inner] / 1e-20 for step in 1e-20j * np.eye(3)]

    def parts(self, p):
        inverse = np.linalg.inv((self.effects(p) + self.in_time * self.same)[self.inner])
        x = self.x[self.seen]
        to_beta = np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
        return inverse, to_beta, inverse - inverse @ x @ to_beta

    def score(self, p):
        projection = self.parts(p)[2]
        pull = projection @ self.y
        return [pull @ slope @ pull - np.trace(projection @ slope) for slope in self.slopes(p)]

    def predictor(self, p):
        _, to_beta, projection = self.parts(p)
        return self.x @ to_beta + self.effects(p)[:, self.seen] @ projection

    def g3(self, p):
        inverse, slopes = self.parts(p)[0], self.slopes(p)
        information = (
            np.array([[np.trace(inverse @ a @ inverse @ b) for a in slopes] for b in slopes]) / 2
        )
        moves = [
            (self.effects(q)[:, self.seen] @ self.parts(q)[0]).imag / 1e-20
            for q in p + 1e-20j * np.eye(3)
        ]
        total = np.linalg.inv(inverse)
        return np.einsum("ab,aij,bij->i", np.linalg.inv(information), moves @ total, moves)


def test_the_fit_matches_the_dense_model():
    months, by_lag = ragged_panel()
    fit, dense = fit_rao_yu(months, sampling_autocorrelation=by_lag), Dense(months, by_lag)
    p = root(dense.score, [1.5, 3, 0.5], tol=1e-12).x
    names = ["lasting_variance", "monthly_variance", "autocorrelation"]
    assert_allclose([fit.statistics[name] for name in names], p, rtol=1e-7)

    predictor, now = dense.predictor(p), dense.t == 5
    estimate = pd.Series(predictor @ dense.y, [dense.area, dense.t])
    on_effects = predictor @ np.eye(len(now))[dense.seen] - np.eye(len(now))
    covariance = on_effects @ dense.effects(p) @ on_effects.T
    covariance += predictor @ (dense.in_time * dense.same)[dense.inner] @ predictor.T
    assert_allclose(fit.series["estimate"][estimate.index], estimate, rtol=1e-7)
    assert_allclose(fit.areas["mse"], (np.diag(covariance) + 2 * dense.g3(p))[now], rtol=1e-7)
    assert_allclose(fit.coefficients["estimate"], (dense.parts(p)[1] @ dense.y)[-2:], rtol=1e-7)
    change = (estimate[:, 5] - estimate[:, 4])[fit.areas.index]
    assert change.isna().sum() == 1
    assert_allclose(fit.areas["change"], change, atol=1e-7)


def test_the_raked_mse_matches_the_dense_model():
    months, _, by_lag = panel(4, count=24, months=4, lasting=1.5, monthly=3, rho=0.5)
    fit, dense = fit_rao_yu(months, sampling_autocorrelation=by_lag), Dense(months, by_lag)
    p = np.array(
        [fit.statistics[n] for n in ("lasting_variance", "monthly_variance", "autocorrelation")]
    )
    now, groups = dense.t == 3, pd.Series(np.repeat([0, 1], 12))
    size = pd.Series(np.linspace(80, 120, 24) / dense.sd[now])
    v = (size * dense.sd[now]) ** 2
    spread = 0.4 * v.groupby(groups).sum()
    across = block_diag(
        *(iterated_covariance(v[groups == g].to_numpy(), spread[g]) for g in (0, 1))
    )
    errors = dense.in_time * (across / np.sqrt(np.outer(v, v)))[np.ix_(dense.area, dense.area)]
    counts, same = (fit.areas["estimate"] * size).to_numpy(), np.kron(np.eye(2), np.ones((12, 12)))
    take, pick = (counts / (same @ counts))[:, None] * same, np.diag(size) @ np.eye(96)[now]
    keep, predictor = np.eye(24) - take, pick @ dense.predictor(p)
    on_effects, on_errors = keep @ (predictor - pick), keep @ predictor + take @ pick
    expected = on_effects @ dense.effects(p) @ on_effects.T + on_errors @ errors @ on_errors.T
    expected += keep @ np.diag(2 * dense.g3(p)[now] * size**2) @ keep.T
    raked = rake_fit(fit, size, groups, pd.Series(counts).groupby(groups).sum(), spread)
    assert_allclose(raked.areas["mse"], np.diag(expected), rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_free_of_units_and_row_order(scale):
    months, by_lag = ragged_panel()
    other = {t: (y * scale, v * scale**2, x[::-1]) for t, (y, v, x) in months.items()}
    first, second = (fit_rao_yu(each, sampling_autocorrelation=by_lag) for each in (months, other))
    assert_allclose(second.interval()[::-1] / scale, first.interval(), rtol=1e-7)


def test_levels_and_changes_are_covered():
    covered = []
    for seed in range(25):
        months, truth, by_lag = panel(seed, months=6)
        fit = fit_rao_yu(months, sampling_autocorrelation=by_lag)
        error = (fit.areas["change"] - (truth[:, -1] - truth[:, -2])).abs()
        level = pd.Series(truth[:, -1]).between(*fit.interval().T.to_numpy())
        covered.append([level.mean(), (error < 1.96 * fit.areas["change_standard_error"]).mean()])
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.02)


def test_no_area_effect_at_all_is_ordinary():
    months, _, _ = panel(1, months=4, lasting=0, monthly=0, sampling_rho=0)
    fit = fit_rao_yu(
        {t: (y, v * 2, x) for t, (y, v, x) in months.items()}, sampling_autocorrelation=[]
    )
    assert "adjusted REML" in fit.warnings[0]
    assert (fit.areas[["gamma", "mse", "change_standard_error"]] > 0).all(axis=None)


@pytest.mark.parametrize(
    ("by_lag", "message"), [([0.8], "no valid correlation"), ([1, 0.5], "at lag 1")]
)
def test_impossible_autocorrelations_are_refused(by_lag, message):
    with pytest.raises(DataError, match=message):
        fit_rao_yu(panel(0, count=20)[0], sampling_autocorrelation=by_lag)


@pytest.mark.parametrize("rho", [0, 0.5])
def test_the_sampling_autocorrelation_is_told_from_lasting_effects(rho):
    months, _, by_lag = panel(2, count=500, months=24, sampling_rho=rho)
    lasting = np.random.default_rng(0).normal(0, np.sqrt(months[0][1]))  # larger in small areas
    fits = {t: fit_fay_herriot(y + lasting, v, x) for t, (y, v, x) in months.items()}
    found = estimate_autocorrelation(fits, lags=6)
    assert ((found["estimate"] - by_lag[:6]).abs() < 3.5 * found["standard_error"]).all()
    assert found["standard_error"].max() < 0.04


def test_errors_that_persist_beyond_the_lags_are_not_taken_as_gone():
    months, _, by_lag = panel(3, count=600, months=24, sampling_rho=0.2)
    lasting = np.random.default_rng(0).normal(0, np.sqrt(0.3 * months[0][1]))
    fits = {t: fit_fay_herriot(y * 0.7**0.5 + lasting, v, x) for t, (y, v, x) in months.items()}
    found = estimate_autocorrelation(fits, lags=3)
    assert found["estimate"][1] == pytest.approx(0.3 + 0.7 * by_lag[0], abs=0.06)
    assert found["tail"][1] == pytest.approx(0.3, abs=0.06)


def test_on_a_relative_scale_it_is_the_plain_model_of_the_divided_data():
    months, _, by_lag = panel(4, count=40, months=5)
    rng = np.random.default_rng(4)
    scales = {
        t: pd.Series(rng.uniform(1, 3, 40) * (1 + t), y.index) for t, (y, *_) in months.items()
    }
    grown = {
        t: (y * scales[t], v * scales[t] ** 2, x.mul(scales[t], axis=0))
        for t, (y, v, x) in months.items()
    }
    plain = fit_rao_yu(months, sampling_autocorrelation=by_lag)
    fit = fit_rao_yu(grown, sampling_autocorrelation=by_lag, scales=scales)
    assert_allclose(fit.areas["estimate"], plain.areas["estimate"] * scales[4], rtol=1e-6)
    assert_allclose(fit.interval_mse(), plain.interval_mse() * scales[4] ** 2, rtol=1e-5)
    assert_allclose(fit.linear_error().variance, fit.areas["mse"], rtol=1e-6)


@pytest.mark.parametrize("seed", [0, 26])
def test_it_finds_the_higher_of_two_maxima(seed):
    """With no monthly variance rho has no effect, so a search can come to rest there."""
    months, _, by_lag = panel(seed, count=20, months=6, lasting=2, monthly=0.05, rho=0)
    found = fit_rao_yu(months, sampling_autocorrelation=by_lag).statistics
    dense = Dense(months, by_lag)

    def deviance(p):
        inverse, _, projection = dense.parts(p)
        of_beta = np.linalg.slogdet(dense.x.T @ inverse @ dense.x)[1]
        return of_beta - np.linalg.slogdet(inverse)[1] + dense.y @ projection @ dense.y

    bounds = [(0, None), (0, None), (0, 0.98)]
    lowest = min(minimize(deviance, [1, 0.2, rho], bounds=bounds).fun for rho in (0, 0.5, 0.9))
    names = ["lasting_variance", "monthly_variance", "autocorrelation"]
    assert deviance([found[name] for name in names]) < lowest + 1e-6
