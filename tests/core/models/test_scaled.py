import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from sae_core import DataError, find_outliers, fit_fay_herriot, fit_scaled, rake_fit
from sae_core.mixed import field
from tests.core.landscape import landscape
from tests.core.raking.test_raking import iterated_covariance


class Dense:
    """The model of docs/scaled-model.md, written out literally."""

    def __init__(self, data, options):
        self.y, self.x = data[0].to_numpy(), data[2].to_numpy()
        self.s = ~np.isnan(self.y)
        self.n = options["sample_size"].to_numpy()
        self.mean = np.average(self.y[self.s], weights=self.n[self.s])
        self.factor = data[1].to_numpy() / (self.mean * (1 - self.mean))
        self.ell = np.log(options["size"].to_numpy()) - np.log(options["size"]).mean()
        lon, lat = np.radians(options["places"].to_numpy()).T
        points = np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
        chord = cdist(points, points)
        province = options["provinces"].to_numpy()
        self.parts = [
            np.eye(len(lon)),
            province[:, None] == province,
            np.exp(-chord / (10 * np.median(np.sort(chord)[:, 1]))),
        ]

    def at(self, mu, phi):
        s, x = self.s, self.x
        c = mu * np.exp(-phi[3] * self.ell / 2)
        self.slopes = [np.outer(c, c) * part for part in self.parts]
        self.g = sum(phi[k] * self.slopes[k] for k in range(3))
        self.slopes.append(-(self.ell[:, None] + self.ell) / 2 * self.g)
        self.psi = (self.factor * mu * (1 - mu))[s]
        v = self.g[s][:, s] + np.diag(self.psi)
        w = np.linalg.inv(v)
        self.c = np.linalg.inv(x[s].T @ w @ x[s])
        self.p = w - w @ x[s] @ self.c @ x[s].T @ w
        self.beta = self.c @ x[s].T @ w @ self.y[s]
        self.b = w @ self.g[s]
        self.weights = x @ self.c @ x[s].T @ w + self.g[:, s] @ self.p
        fit = (
            np.linalg.slogdet(v)[1] - np.linalg.slogdet(self.c)[1] + self.y[s] @ self.p @ self.y[s]
        )
        return -fit / 2 + np.log(phi[0]) / 2 - (phi[3] - 0.4) ** 2 / (2 * 0.2**2)

    def fit(self):
        mu = np.full(len(self.y), self.mean)
        for _ in range(4):
            bounds = [(1e-6, 9), (0, 9), (0, 9), (0, 1.5)]
            phi = minimize(
                lambda phi, mu=mu: -self.at(mu, phi),
                [0.02, 0.02, 0.02, 0.4],
                bounds=bounds,
                tol=1e-12,
            ).x
            self.at(mu, phi)
            estimate = self.weights @ self.y[self.s]
            t = estimate.copy()
            t[self.s] = self.y[self.s] - self.p @ self.y[self.s] / np.diag(self.p)
            mu = ((self.x @ self.beta + t) / 2).clip(self.mean / 4, 1 - (1 - self.mean) / 4)
        return estimate

    def mse_terms(self):
        s = self.s
        unsettled = self.x - self.b.T @ self.x[s]
        known = np.diag(self.g - self.g[:, s] @ self.b + unsettled @ self.c @ unsettled.T)
        moved = [self.p @ slope[s][:, s] for slope in self.slopes]
        information = np.array([[np.trace(a @ b) / 2 for a in moved] for b in moved])
        inverse = np.linalg.inv(information + np.diag([0, 0, 0, 0.2**-2]))
        a = [slope[:, s] - self.weights @ slope[s][:, s] for slope in self.slopes]
        return known, sum(
            inverse[j, k] * np.diag(a[j] @ self.p @ a[k].T) for j, k in np.ndindex(4, 4)
        )


def at_our_parameters(fit, data, options):
    dense = Dense(data, options)
    dense.at(fit.scale(0).to_numpy(), list(fit.statistics.values()))
    return dense


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_equals_its_dense_form(seed):
    data, options, _ = landscape(seed)
    fit = fit_scaled(*data, **options)
    dense = at_our_parameters(fit, data, options)
    known, g3 = dense.mse_terms()
    areas = fit.areas
    assert_allclose(areas["estimate"], dense.weights @ dense.y[dense.s], rtol=1e-8)
    assert_allclose(areas["mse"], known + 2 * g3, rtol=1e-6)
    assert_allclose(fit.coefficients["estimate"], dense.beta, rtol=1e-7)
    mixed = areas["gamma"] * data[0].fillna(0) + (1 - areas["gamma"]) * areas["prediction"]
    assert_allclose(areas["estimate"], mixed, rtol=1e-9)
    assert (fit.interval_mse() >= areas["mse"]).all()
    # The dense form's own search. Our early rounds stop short, which moves the working rates.
    assert ((areas["estimate"] - dense.fit()).abs() / np.sqrt(areas["mse"])).max() < 0.05


@pytest.mark.parametrize("part", [1, 0.4])
def test_the_raked_mse_equals_its_dense_form(part):
    data, options, _ = landscape(4)
    fit = fit_scaled(*data, **options)
    dense = at_our_parameters(fit, data, options)
    s, n = dense.s, options["sample_size"].to_numpy() ** 0.5 + 1
    population, groups = pd.Series(n, data[0].index), pd.Series(np.arange(70) // 24, data[0].index)
    v = np.where(s, fit.data.variance, 0) * n**2
    spread = pd.Series(v, groups.index).groupby(groups).sum() * part
    errors = block_diag(*(iterated_covariance(v[groups == g], spread[g]) for g in range(3)))
    blup = np.zeros((70, 70))
    blup[:, s] = n[:, None] * dense.weights / n[s]
    counts = fit.areas["estimate"] * n
    same = groups.to_numpy()[:, None] == groups.to_numpy()
    take = (counts / (same @ counts)).to_numpy()[:, None] * same
    keep = np.eye(70) - take
    on_effects, on_errors = keep @ (blup - np.eye(70)), keep @ blup + take
    expected = (
        on_effects @ (dense.g * np.outer(n, n)) @ on_effects.T + on_errors @ errors @ on_errors.T
    )
    expected += keep @ np.diag(2 * dense.mse_terms()[1] * n**2) @ keep.T
    raked = rake_fit(fit, population, groups, counts.groupby(groups).sum(), spread)
    assert_allclose(raked.areas["mse"][s], np.diag(expected)[s], rtol=1e-6)


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_row_order_and_units_change_nothing(seed):
    data, options, _ = landscape(seed, 40)
    fit = fit_scaled(*data, **options)
    covariates = data[2].sample(frac=1, random_state=seed) * [1, 1000]
    other = fit_scaled(*data[:2], covariates, **options | {"size": options["size"] / 1000})
    assert_allclose(other.areas.loc[fit.areas.index], fit.areas, rtol=1e-6, atol=1e-9)


def test_with_every_part_left_out_it_is_near_the_eblup():
    data, *_ = landscape(5, 300)
    plain = fit_scaled(*data, scale_by_rate=False)
    eblup = fit_fay_herriot(*data)
    assert list(plain.statistics) == ["area_variance"]
    assert (
        (plain.areas["estimate"] - eblup.areas["estimate"]).abs() < 0.1 * eblup.areas["mse"] ** 0.5
    ).all()


@pytest.mark.parametrize("clustered", [False, True])
def test_the_sparse_algebra_stays_near_the_dense(clustered):
    data, options, _ = landscape(6, 600, clustered)
    options["places"].iloc[:3] = options["places"].iloc[3].to_numpy()  # four areas at one place
    options["places"].iloc[-2:] = np.nan
    dense, sparse = (fit_scaled(*data, **options, sparse=each) for each in (False, True))
    assert "have no place" in sparse.warnings[0]
    shift = (sparse.areas["estimate"] - dense.areas["estimate"]) / np.sqrt(dense.areas["mse"])
    assert shift.abs().max() < 0.05
    assert_allclose(sparse.areas["mse"], dense.areas["mse"], rtol=0.05)


def test_a_very_large_map_takes_its_parameters_from_patches(monkeypatch):
    monkeypatch.setattr(field, "_PATCHES", 5)
    monkeypatch.setattr(field, "_PATCH_SIZE", 200)
    data, options, truth = landscape(7, 1600)
    limits = fit_scaled(*data, **options).interval()
    assert 0.92 < truth.between(limits["lower"], limits["upper"]).mean() < 0.99


def test_a_gross_error_is_found_though_it_inflates_the_variances():
    data, options, _ = landscape(8, 120)
    assert find_outliers(fit_scaled(*data, **options), proportion=True).outliers.empty
    area = options["sample_size"].idxmax()
    data[0][area] *= 6
    found = find_outliers(fit_scaled(*data, **options), proportion=True)
    assert list(found.outliers) == [area]
    assert found.areas["impact"][area] > 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda options: {"size": options["size"] * 0}, "a size must be positive"),
        (lambda options: {"places": options["places"] * 1e5}, "a longitude must be within"),
        (lambda options: {"provinces": options["provinces"].shift()}, "must have a province"),
    ],
)
def test_bad_inputs_are_named(change, message):
    data, options, _ = landscape(1)
    with pytest.raises(DataError, match=message):
        fit_scaled(*data, **options | change(options))
