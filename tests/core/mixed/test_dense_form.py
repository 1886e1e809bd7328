"""The engine beside the textbook formulas on whole matrices, for models that Hypothesis draws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from sae_core.mixed.draws import draw_errors
from sae_core.mixed.field import field_at
from sae_core.mixed.fit import Mixed
from sae_core.mixed.mse import estimation_term
from sae_core.mixed.problem import Parameter, Problem
from sae_core.mixed.sar import Autoregression
from sae_core.mixed.search import maximise
from sae_core.mixed.structures import Independent, Shared
from sae_core.mixed.terms import Scale, Term

AREAS = 9
TERM = st.tuples(
    st.sampled_from(["area", "group", "field", "sparse field", "sar"]),
    st.sampled_from(["constant", "autoregressive"]),
    st.sampled_from(["unscaled", "scaled", "by size"]),
)
MODELS = {
    "seed": st.integers(0, 1000),
    "months": st.sampled_from([1, 3]),
    # A month alone takes one effect of full rank beside the areas' own.
    "terms": st.lists(TERM, min_size=1, max_size=3).filter(
        lambda terms: sum(kind not in ("area", "group") for kind, _, _ in terms) < 2
    ),
    "restricted": st.booleans(),
}


class Case:
    """One model, stated for the engine and as dense matrices over areas by months."""

    def __init__(self, seed, months, terms, restricted=True):
        rng = np.random.default_rng(seed)
        self.lag = np.abs(np.arange(months)[:, None] - np.arange(months))
        self.points = rng.uniform(0, 2, (AREAS, 4)) * [1, 1, 1, 0]
        self.groups = np.eye(3)[np.arange(AREAS) % 3]
        near = cdist(self.points, self.points).argsort(axis=1)[:, 1:3]
        self.touching = np.eye(AREAS)[near].sum(axis=1)
        self.touching = np.maximum(self.touching, self.touching.T)
        self.log_size = rng.normal(size=AREAS)
        self.bases = rng.uniform(0.5, 2, (len(terms), AREAS, months))
        self.kinds = terms
        self.deviation = rng.uniform(0.3, 2, (AREAS, months))
        direct = rng.normal(size=(AREAS, months)) * 2
        direct[rng.choice(AREAS, months, replace=False), range(months)] = np.nan
        self.seen = ~np.isnan(direct.ravel())
        self.y = direct.ravel()[self.seen]
        columns = np.stack([np.ones(direct.shape), rng.normal(size=direct.shape)], axis=2)
        self.x = np.einsum("itp,ts->itps", columns, np.eye(months)).reshape(AREAS * months, -1)

        self.values = {"overlap": 0.4} if months > 1 else {}
        stated = [self.term(number, rng) for number in range(len(terms))]
        self.problem = Problem(
            direct,
            self.deviation,
            columns,
            tuple(stated),
            dict.fromkeys(self.values, Parameter(0.01, 0.9)),
            lambda at: at["overlap"] ** self.lag if months > 1 else 1.0,
            restricted,
        )

    def in_time(self, number, at):
        moves = self.kinds[number][1] == "autoregressive" and len(self.lag) > 1
        return at[f"variance{number}"] * (at[f"rho{number}"] if moves else 1.0) ** self.lag

    def term(self, number, rng):
        kind, time, scaling = self.kinds[number]
        names = [f"variance{number}", *["sar"] * (kind == "sar")]
        names += [f"rho{number}"] * (time == "autoregressive" and len(self.lag) > 1)
        names += ["power"] * (scaling == "by size")
        self.values |= {name: rng.uniform(0.2, 0.8) for name in names}
        structure = {
            "area": Independent,
            "group": lambda: Shared(self.groups),
            "field": lambda: field_at(self.points),
            "sparse field": lambda: field_at(self.points, sparse=True),
            "sar": lambda: Autoregression(csr_array(self.touching), "sar"),
        }[kind]()
        scale = {
            "unscaled": Scale(),
            "scaled": Scale(self.bases[number]),
            "by size": Scale(self.bases[number], self.log_size, "power"),
        }[scaling]
        return Term(structure, lambda at: self.in_time(number, at), scale)

    def effects(self, at):
        total = 0
        for number, (kind, _, scaling) in enumerate(self.kinds):
            weights = self.touching / self.touching.sum(axis=1, keepdims=True)
            spread = np.linalg.inv(np.eye(AREAS) - np.tanh(at.get("sar", 0)) * weights)
            across = {
                "area": np.eye(AREAS),
                "group": self.groups @ self.groups.T,
                "sar": spread @ spread.T,
            }.get(kind, np.exp(-cdist(self.points, self.points)))
            scale = np.ones(self.deviation.shape) if scaling == "unscaled" else self.bases[number]
            if scaling == "by size":
                scale = scale * np.exp(-at["power"] * self.log_size / 2)[:, None]
            total += np.outer(scale, scale) * np.kron(across, self.in_time(number, at))
        return total

    def variance(self, at):
        blocks = (np.outer(s, s) * at.get("overlap", 1) ** self.lag for s in self.deviation)
        return (self.effects(at) + block_diag(*blocks))[np.ix_(self.seen, self.seen)]

    def solved(self, at):
        """Gives the log likelihood, P, the predictor's weights, and its errors' covariance."""
        g, v, x = self.effects(at), self.variance(at), self.x[self.seen]
        inverse = np.linalg.inv(v)
        information = x.T @ inverse @ x
        to_beta = np.linalg.solve(information, x.T @ inverse)
        p = inverse - inverse @ x @ to_beta
        weights = self.x @ to_beta + g[:, self.seen] @ p
        cross = weights @ g[self.seen]
        determinant = np.linalg.slogdet(v)[1]
        determinant += np.linalg.slogdet(information)[1] * self.problem.restricted
        errors = g - cross - cross.T + weights @ v @ weights.T
        return -(determinant + self.y @ p @ self.y) / 2, p, weights, errors

    def slopes(self, function):
        def moved(name, by):
            return function(self.values | {name: self.values[name] + by})

        return np.array([(moved(n, 1e-5) - moved(n, -1e-5)) / 2e-5 for n in self.values])

    def blocks(self, matrix):
        return np.einsum("itis->its", matrix.reshape(self.deviation.shape * 2))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(**MODELS)
def test_likelihood_gradient_predictor_and_mse(seed, months, terms, restricted):
    case = Case(seed, months, terms, restricted)
    fit = Mixed(case.problem, case.values)
    likelihood, p, weights, errors = case.solved(case.values)
    close = {"rtol": 1e-4, "atol": 1e-4}  # a sparse field has a jitter of 1e-6
    assert_allclose(fit.log_likelihood, likelihood, **close)
    assert_allclose(fit.estimate.ravel(), weights @ case.y, **close)
    assert_allclose(fit.known_mse, case.blocks(errors), **close)
    assert_allclose(fit.gamma.ravel()[case.seen], weights[case.seen].diagonal(), **close)
    assert_allclose(fit.surprise.ravel()[case.seen], p @ case.y / p.diagonal(), **close)
    gradient = case.slopes(lambda at: case.solved(at)[0])
    assert_allclose(fit.gradient_and_information()[0], gradient, **close)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(MODELS["seed"], MODELS["months"], MODELS["terms"].filter(lambda terms: len(terms) == 1))
def test_the_term_for_estimated_parameters(seed, months, terms):
    case = Case(seed, months, terms)
    p = case.solved(case.values)[1]
    moved = p @ case.slopes(case.variance)
    covariance = np.linalg.inv(np.einsum("jab,kba->jk", moved, moved) / 2)
    slopes = case.slopes(lambda at: case.solved(at)[2])
    g3 = np.einsum("jk,jab,kcb->ac", covariance, slopes @ case.variance(case.values), slopes)
    found = estimation_term(Mixed(case.problem, case.values))[0]
    assert_allclose(found, case.blocks(g3), rtol=1e-3, atol=1e-4)


EVERY_KIND = [("area", "autoregressive", "by size"), ("group", "constant", "scaled")]


@pytest.mark.parametrize("months", [1, 3])
@pytest.mark.parametrize("field", ["field", "sparse field", "sar"])
def test_draws_have_the_errors_whole_covariance(months, field):
    case = Case(1, months, [*EVERY_KIND, (field, "autoregressive", "scaled")])
    draws = np.concatenate(list(draw_errors(Mixed(case.problem, case.values), 5000, 0)), axis=2)
    flat = draws.reshape(-1, 5000)
    expected = case.solved(case.values)[3]
    unit = np.outer(*[np.sqrt(expected.diagonal())] * 2)
    assert_allclose(flat @ flat.T / 5000 / unit, expected / unit, atol=0.08)  # 4 standard errors


def test_a_general_optimiser_gains_nothing_where_the_search_ends():
    case = Case(2, 3, EVERY_KIND)
    found = maximise(case.problem, case.values, 1e-12)
    best = minimize(
        lambda at: -case.solved(dict(zip(case.values, at, strict=True)))[0],
        [found.values[name] for name in case.values],
        bounds=[(0.01, 0.9)] * len(case.values),
        tol=1e-12,
    )
    assert_allclose(found.log_likelihood, -best.fun, atol=1e-6)
