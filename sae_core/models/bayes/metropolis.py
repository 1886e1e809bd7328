"""Chains for a linking model on another scale than the sampling model's: g(theta) = x'beta + v.

All chains advance together. Area arrays are (chains, m), over the sampled areas.
"""

from collections.abc import Callable

import numpy as np

from sae_core.arrays import Array, Basis, row_dot
from sae_core.models.bayes.gibbs import Chains
from sae_core.models.bayes.priors import Prior


class LinkedSampler:
    """`log_likelihood` gives each area's, from g(theta). `precision` is near its curvature."""

    def __init__(
        self,
        log_likelihood: Callable[[Array], Array],
        columns: Array,
        start: Array,
        precision: Array,
        model_variance: float,
        prior: Prior,
        chains: Chains,
    ) -> None:
        self.rng = np.random.Generator(np.random.SFC64(chains.seed))
        self._log_likelihood = log_likelihood
        self._columns = columns  # orthonormal
        self._precision = precision
        self._prior = prior
        spread = np.linalg.inv(Basis(columns).gram(precision[None])[0])
        self._beta_step = np.linalg.cholesky(spread).T * 2.4 / np.sqrt(columns.shape[1])
        # Starts that are apart let R-hat show chains that have not met.
        self.model_variance = model_variance * np.geomspace(0.2, 5, chains.count)
        self.linked = start + self._local_deviation() * self.rng.standard_normal(
            (chains.count, len(start))
        )
        self.beta = self.linked @ columns
        self._heights = log_likelihood(self.linked)

    def advance(self) -> None:
        """Draw the parameters given the areas, and again given their standardised effects.

        The first way alone all but stops when the effects are small beside the sampling errors.
        """
        self._move_areas()
        self._draw_parameters()
        self._shift_regression()
        self._stretch_effects()

    @property
    def effects(self) -> Array:
        return self.linked - self.beta @ self._columns.T

    def _local_deviation(self) -> Array:
        return (1 / self.model_variance[:, None] + self._precision) ** -0.5

    def _move_areas(self) -> None:
        step = 2.4 * self._local_deviation() * self.rng.standard_normal(self.linked.shape)
        heights = self._log_likelihood(self.linked + step)
        by_prior = step * (2 * self.effects + step) / (2 * self.model_variance[:, None])
        taken = self._accepts(heights - self._heights - by_prior)
        self.linked = self.linked + step * taken
        self._heights = np.where(taken, heights, self._heights)

    def _draw_parameters(self) -> None:
        shape, scale = self._prior.model
        normals = self.rng.standard_normal(self.beta.shape)
        self.beta = self.linked @ self._columns + np.sqrt(self.model_variance)[:, None] * normals
        effects = self.effects
        gammas = self.rng.standard_gamma(shape + effects.shape[1] / 2, len(effects))
        self.model_variance = (scale + row_dot(effects, effects) / 2) / gammas

    def _shift_regression(self) -> None:
        step = self.rng.standard_normal(self.beta.shape) @ self._beta_step
        taken = self._move_all(step @ self._columns.T, 0.0)
        self.beta = self.beta + step * taken[:, None]

    def _stretch_effects(self) -> None:
        shape, scale = self._prior.model
        count = len(self.beta)
        log_stretch = self.rng.standard_normal(count) * np.exp(self.rng.uniform(-3, 0, count))
        proposed = self.model_variance * np.exp(2 * log_stretch)
        by_prior = -2 * shape * log_stretch - scale * (1 / proposed - 1 / self.model_variance)
        taken = self._move_all(np.expm1(log_stretch)[:, None] * self.effects, by_prior)
        self.model_variance = np.where(taken, proposed, self.model_variance)

    def _move_all(self, step: Array, by_prior: Array | float) -> Array:
        """Move a chain's areas all at once, or not at all. Gives which chains moved."""
        heights = self._log_likelihood(self.linked + step)
        taken = self._accepts((heights - self._heights).sum(axis=1) + by_prior)
        self.linked[taken] += step[taken]
        self._heights[taken] = heights[taken]
        return taken

    def _accepts(self, log_odds: Array) -> Array:
        return log_odds > -self.rng.standard_exponential(log_odds.shape)
