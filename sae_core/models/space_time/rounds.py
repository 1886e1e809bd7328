"""Fitting rates on the logit scale, where a direct estimate of 0 has no value of its own."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from sae_core.arrays import Array
from sae_core.errors import ConvergenceError
from sae_core.mixed.fit import Mixed
from sae_core.mixed.search import maximise
from sae_core.mixed.structures import Values
from sae_core.models.space_time.terms import Layout

SETTLED, ROUGH = 2e-5, 0.05  # the largest move in a last round, in standard errors

_MOST_ROUNDS = 100
_ROUNDS_AT_THE_PRIOR = 2
_UNDAMPED_ROUNDS = 4
_LONGEST_MOVE = 1.5  # of a logit in one round; the tangent at a low rate overshoots a high one
_NODES, _WEIGHTS = hermegauss(7)


@dataclass(frozen=True, eq=False)
class Logits:
    """Rates whose logits are normal, with this mean and variance."""

    mean: Array
    variance: Array

    def moments(self) -> tuple[Array, Array]:
        """Give each rate's mean and variance."""
        from scipy.special import expit

        rates = expit(self.mean[..., None] + np.sqrt(self.variance)[..., None] * _NODES)
        weights = _WEIGHTS / _WEIGHTS.sum()
        mean = rates @ weights
        return mean, (rates - mean[..., None]) ** 2 @ weights

    def tangent(self) -> tuple[Array, Array]:
        """Give each rate's mean, and its mean slope in its logit, which is that of p (1 - p)."""
        mean, variance = self.moments()
        return mean, np.maximum(mean * (1 - mean) - variance, 1e-12)


@dataclass(frozen=True, eq=False)
class Survey:
    """The direct estimates of the window. Arrays are (m, T)."""

    direct: Array  # NaN where there is none
    variance: Array
    variance_factor: Array  # sampling variance / (rate (1 - rate)); NaN where it is fixed

    def variance_at(self, binomial: Array) -> Array:
        """Give the sampling variances, where each rate (1 - rate) has this value."""
        following = self.variance_factor * binomial
        return np.where(np.isnan(following), self.variance, following)

    def working_values(self, around: Logits) -> tuple[Array, Array]:
        """Carry the direct estimates and their standard errors along the tangent to the logit."""
        rate, slope = around.tangent()
        return around.mean + (self.direct - rate) / slope, np.sqrt(self.variance_at(slope)) / slope


def logits_of(fit: Mixed) -> Logits:
    return Logits(fit.estimate, np.maximum(np.einsum("itt->it", fit.known_mse), 0))


def fit_in_rounds(
    layout: Layout,
    survey: Survey,
    near: tuple[Logits, Values] | None = None,
    tolerance: float = SETTLED,
) -> Mixed:
    """Take working values around the last fit and fit again, until the logits stay where they are.

    `near` has the logits and the parameters of a fit to nearly the same data.
    """
    flat = np.broadcast_to(np.log(layout.mean_rate / (1 - layout.mean_rate)), survey.direct.shape)
    around, values = near or (Logits(flat, np.zeros(flat.shape)), layout.prior_medians())
    moved = 1.0
    pace, step = np.ones(flat.shape), np.zeros(flat.shape)
    for number in range(_MOST_ROUNDS):
        problem = layout.problem(*survey.working_values(around))
        is_searched = near or number >= _ROUNDS_AT_THE_PRIOR
        # The parameters need be no nearer to their maximum than the working values are to theirs.
        gain = (max(min(moved, 1), tolerance) / 4) ** 2
        fit = maximise(problem, values, gain) if is_searched else Mixed(problem, values)
        found, values = logits_of(fit), fit.values
        step, last_step = found.mean - around.mean, step
        was_rough = moved > 20 * tolerance
        moved = float(np.abs(step / np.sqrt(found.variance)).max())
        if is_searched and moved < tolerance and not was_rough:
            return fit
        del fit  # two at once would double the memory
        if number >= _UNDAMPED_ROUNDS:  # a logit that swings to and fro takes shorter steps
            pace = np.where(step * last_step < -0.3 * last_step**2, 0.5 * pace, 1.3 * pace)
            pace = pace.clip(0.02, 1)
        around = Logits(
            around.mean + pace * step.clip(-_LONGEST_MOVE, _LONGEST_MOVE),
            around.variance + pace * (found.variance - around.variance),
        )
    restless = layout.areas[np.abs(step).max(axis=1).argmax()]
    raise ConvergenceError(
        f"the space-time model did not converge in {_MOST_ROUNDS} rounds; check the direct "
        f"estimates of area {restless}, in this month and the earlier ones"
    )
