"""Hierarchical Bayes with a link, against quadrature. `make bench ONLY=links` compares JAGS."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp

from sae_core import Chains, VarianceFunction, fit_linked_bayes

SIZE = pd.Series([12, 20, 25, 40, 60, 80, 100, 150, 200, 300, 400, 600.0])
DIRECT = pd.Series([0, 5, 1, 7, 3, 14, 6, 24, 15, 42, 30, 54]) / SIZE
VARIANCE = 0.09 / SIZE


def by_quadrature(back, variance_at):
    """Give posterior means and SDs, for an intercept alone and flat priors, on a grid."""
    linked = np.linspace(-7, 1.5, 500)
    theta = back(linked)
    variance = variance_at(theta) * VARIANCE.to_numpy()[:, None]
    likelihood = np.exp(-((DIRECT.to_numpy()[:, None] - theta) ** 2) / variance / 2) / variance**0.5
    mean, sd = (
        a.ravel()[:, None]
        for a in np.meshgrid(np.linspace(-4, -1, 90), np.linspace(0.02, 2.5, 120))
    )
    prior = np.exp(-(((linked - mean) / sd) ** 2) / 2) / sd
    mass, first, second = (prior @ (likelihood * theta**power).T for power in range(3))
    heights = np.log(mass).sum(axis=1) + np.log(sd[:, 0])
    weights = np.exp(heights - logsumexp(heights))
    estimate = weights @ (first / mass)
    return estimate, np.sqrt(weights @ (second / mass) - estimate**2)


@pytest.mark.parametrize(("link", "follows"), [("log", False), ("logit", False), ("logit", True)])
def test_the_posterior_matches_quadrature(link, follows):
    function = VarianceFunction(0 * SIZE + 0.1, (1, 1)) if follows else None
    options = {"link": link, "variance_function": function, "chains": Chains(40, 1000, 200)}
    areas = fit_linked_bayes(DIRECT, VARIANCE, SIZE.to_frame("one") ** 0, **options).areas
    estimate, sd = by_quadrature(
        np.exp if link == "log" else expit, lambda p: p * (1 - p) / 0.09 if follows else 1
    )
    assert ((areas["estimate"] - estimate).abs() / sd).max() < 0.08
    assert (np.sqrt(areas["mse"]) / sd - 1).abs().max() < 0.05
    if follows:
        expected = (estimate - estimate**2 - sd**2) / SIZE
        assert (areas["posterior_sampling_variance"] / expected - 1).abs().max() < 0.03


def test_a_category_of_zeros_is_named():
    x = pd.DataFrame({"one": 1.0, "first_two": SIZE.index < 2}, SIZE.index)
    fit = fit_linked_bayes(
        DIRECT.mask(x.first_two, 0), VARIANCE, x, link="log", chains=Chains(8, 400)
    )
    assert "areas 0, 1 drift towards zero" in fit.warnings[0]
