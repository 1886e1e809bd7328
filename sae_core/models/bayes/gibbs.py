"""You and Chapman's Model 1, with estimated sampling variances, by Gibbs sampling.

All chains advance together as arrays. Only running sums are kept, so memory does not grow with the
number of draws.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from sae_core.arrays import Array, Basis, label_order, row_dot
from sae_core.errors import ConvergenceError, DataError
from sae_core.models.area_data import AreaData
from sae_core.models.bayes.batches import Batches, stretches_for
from sae_core.models.bayes.posterior import RESIDUAL_DRAWS, Mixture, Posterior
from sae_core.models.bayes.priors import Prior

_KEPT_NUMBERS = 2_000_000  # conditional means kept for the credible intervals


@dataclass(frozen=True)
class Chains:
    """Says how many Markov chains a Bayes model runs, and for how long.

    Attributes:
        count: The number of chains.
        draws: The draws kept from each chain.
        burn_in: The draws discarded at the start of each.
        seed: The seed of the random numbers.

    Examples:
        >>> import sae_core as sae
        >>> sae.Chains(draws=500)
        Chains(count=32, draws=500, burn_in=200, seed=0)

    References:
        docs/bayes.md.
    """

    count: int = 32
    draws: int = 1500
    burn_in: int = 200
    seed: int = 0

    def __post_init__(self) -> None:
        if self.count < 2 or self.draws < 4 or self.burn_in < 0 or self.seed < 0:
            raise DataError(f"sampling needs 2 chains, 4 draws and a seed of 0 or more; got {self}")


class _Sampler:
    """The state of every chain, over the sampled areas. Area arrays are (chains, m)."""

    def __init__(
        self, y: Array, s2: Array, freedom: Array, columns: Array, prior: Prior, chains: Chains
    ) -> None:
        self.y = y
        self.s2 = s2
        self.basis = Basis(columns)
        self.prior = prior
        self.rng = np.random.Generator(np.random.SFC64(chains.seed))
        self.known = np.isinf(freedom)
        freedom = np.where(self.known, 2, freedom)
        self.shape = prior.sampling[0] + (freedom + 1) / 2
        self._base_scale = prior.sampling[1] + freedom * s2 / 2
        self.variance = np.tile(s2, (chains.count, 1))
        # Starts that are far apart let R-hat show chains that have not met.
        spread = np.var(y - columns @ (y @ columns)) + np.median(s2)
        self.model_variance = spread * np.geomspace(1e-2, 1e1, chains.count)

    def advance(self) -> None:
        self._draw_means()
        self._draw_model_variance()
        self.error = (self.y - self.theta) ** 2
        self.scale = self._base_scale + self.error / 2
        self.variance = self.scale / self.rng.standard_gamma(self.shape, self.error.shape)
        self.variance[:, self.known] = self.s2[self.known]

    def _draw_means(self) -> None:
        """beta with the area effects integrated out, then the effects: one joint draw."""
        rng = self.rng
        columns = self.basis.columns
        weight = 1 / (self.variance + self.model_variance[:, None])
        precision = self.basis.gram(weight)
        noise = np.linalg.cholesky(precision) @ rng.standard_normal((*precision.shape[:2], 1))
        score = ((weight * self.y) @ columns)[..., None]
        self.beta = np.linalg.solve(precision, score + noise)[..., 0]
        self.synthetic = self.beta @ columns.T
        self.residual = self.y - self.synthetic
        weight = self._leap(weight)
        self.gamma = weight * self.model_variance[:, None]
        self.conditional_variance = self.gamma * self.variance
        self.effect = self.gamma * self.residual
        self.conditional_mean = self.synthetic + self.effect
        self.effect += np.sqrt(self.conditional_variance) * rng.standard_normal(weight.shape)

    def _leap(self, weight: Array) -> Array:
        """A long Metropolis step in log model variance, with the area effects integrated out.

        A vague inverse gamma prior spreads over many orders of magnitude, which the other steps
        would cross only by a slow walk. Gives the weights that go with the new variance.
        """
        rng = self.rng
        (shape, scale) = self.prior.model
        now = self.model_variance
        step = rng.standard_normal(len(now)) * np.exp(rng.uniform(-0.5, 2.3, len(now)))
        proposed = now * np.exp(step)
        other = 1 / (self.variance + proposed[:, None])
        odds = np.log(other / weight).sum(axis=1) - row_dot(other - weight, self.residual**2)
        odds = odds / 2 - shape * step - scale * (1 / proposed - 1 / now)
        taken = odds > -rng.standard_exponential(len(now))
        self.model_variance = np.where(taken, proposed, now)
        weight[taken] = other[taken]
        return weight

    def _draw_model_variance(self) -> None:
        """Given the effects, then given the standardised effects (Yu and Meng's interweaving).

        The first step alone all but stops when the model variance is near zero.
        """
        rng = self.rng
        (shape, scale) = self.prior.model
        count = len(self.effect)
        squares = row_dot(self.effect, self.effect)
        variance = (scale + squares / 2) / rng.standard_gamma(shape + len(self.y) / 2, count)
        weighted = self.effect / self.variance
        precision = row_dot(weighted, self.effect)
        stretch = row_dot(weighted, self.residual) / precision
        stretch += rng.standard_normal(count) / np.sqrt(precision)
        odds = -(2 * shape + 1) * np.log(np.abs(stretch)) - scale / variance * (stretch**-2 - 1)
        stretch = np.where(odds > -rng.standard_exponential(count), stretch, 1)
        self.model_variance = variance * stretch**2
        self.theta = self.synthetic + self.effect * stretch[:, None]


class _Tally:
    """Everything that is kept of the draws. `beyond` holds the unsampled areas' regressors."""

    def __init__(self, sampler: _Sampler, chains: Chains, beyond: Array) -> None:
        self._sampler = sampler
        self._chains = chains
        self._beyond = beyond
        y = sampler.y
        columns = sampler.basis.columns
        self._stretches = stretches_for(chains.count, chains.draws)
        self._start = y @ columns
        centres = (y, y, np.append(self._start, np.log(sampler.model_variance.mean())))
        self._batches = [Batches(centre, self._stretches, chains.count) for centre in centres]
        self._sums: dict[str, Any] = defaultdict(float)
        keep = max(256, min(4096, _KEPT_NUMBERS // (len(y) + len(beyond))))
        self._thinning = max(1, chains.draws * chains.count // keep)
        self._kept: list[tuple[Array, Array]] = []

    def add(self, draw: int, model_variance_before: Array) -> None:
        from scipy.special import chdtrc

        now = self._sampler
        sums = self._sums
        parameters = np.column_stack([now.beta, np.log(now.model_variance)])
        tracked = (now.theta, now.conditional_mean, parameters)
        for batches, values in zip(self._batches, tracked, strict=True):
            batches.add(draw * self._stretches // self._chains.draws, values)
        for name in ("gamma", "conditional_variance", "scale", "model_variance"):
            sums[name] += getattr(now, name).sum(axis=0)
        sums["products"] += (now.beta - self._start).T @ (now.beta - self._start)
        sums["predictive"] += chdtrc(len(now.y), (now.error / now.variance).sum(axis=1)).sum()
        if draw % self._thinning == 0:
            unsampled = np.repeat(model_variance_before[:, None], len(self._beyond), axis=1)
            centres = np.hstack([now.conditional_mean, now.beta @ self._beyond.T])
            self._kept.append((centres, np.hstack([now.conditional_variance, unsampled])))

    def posterior(self, back: Array, signs: Array) -> Posterior:
        """`back` restores the caller's order of areas, and `signs` its coefficients."""
        sampler = self._sampler
        beyond = self._beyond
        total = self._chains.draws * self._chains.count

        def by_area(sampled: Array, unsampled: Array | float = np.nan) -> Array:
            return np.append(sampled, np.broadcast_to(unsampled, len(beyond)))[back]

        average = {name: value / total for name, value in self._sums.items()}
        theta, conditional, shared = (batches.summary() for batches in self._batches)
        beta = shared["mean"][:-1]
        covariance = average["products"] - np.outer(beta - self._start, beta - self._start)
        mean = by_area(conditional["mean"], beyond @ beta)  # equation 4
        variance = average["conditional_variance"] + conditional["variance"]  # equation 5
        if not np.isfinite(variance).all():
            raise ConvergenceError("the chains did not converge: a draw was not finite")
        centres, spreads = (np.vstack(each)[:, back] for each in zip(*self._kept, strict=True))
        centres += mean - centres.mean(axis=0)
        # With two respondents the posterior of a sampling variance has no mean.
        sampling = average["scale"] / np.where(sampler.shape > 1.25, sampler.shape - 1, np.nan)
        spread = sampler.model_variance[:, None] + sampler.variance  # each chain's last draw
        return Posterior(
            mean=mean,
            variance=by_area(
                variance, average["model_variance"] + row_dot(beyond @ covariance, beyond)
            ),
            gamma=by_area(average["gamma"], 0),
            beta=beta * signs,
            beta_covariance=covariance * np.outer(signs, signs),
            mixture=Mixture(np.full(len(centres), 1 / len(centres)), centres, np.sqrt(spreads)),
            statistics={
                "predictive_p": average["predictive"],
                "r_hat": max(theta["r_hat"].max(), shared["r_hat"].max()),
                "effective_draws": min(theta["effective"].min(), shared["effective"].min()),
                "monte_carlo_error_in_sd": (conditional["error"] / np.sqrt(variance)).max(),
                "draws": total,
                "seed": self._chains.seed,
            },
            model_variance=float(average["model_variance"]),
            residual_draws=(sampler.residual / np.sqrt(spread))[:RESIDUAL_DRAWS],
            details={
                "posterior_sampling_variance": by_area(
                    np.where(sampler.known, sampler.s2, sampling)
                ),
                "r_hat": by_area(theta["r_hat"]),
                "effective_draws": by_area(theta["effective"]),
                "monte_carlo_error": by_area(conditional["error"]),
            },
        )


def sample_posterior(data: AreaData, freedom: Array, prior: Prior, chains: Chains) -> Posterior:
    """Run the chains, and summarise their draws.

    `freedom` is each variance's degrees of freedom, and infinite where it is taken as known.
    """
    order = label_order(data.index)
    inside = order[data.sampled[order]]
    outside = order[~data.sampled[order]]
    y = data.direct[inside]
    columns = data.rotated.columns
    signs = np.sign(np.diagonal(data.rotated.to_terms))  # the one thing that row order can change
    basis = columns[inside] * signs
    beyond = columns[outside]
    sampler = _Sampler(y, data.variance[inside], freedom[inside], basis, prior, chains)
    for _ in range(chains.burn_in):
        sampler.advance()

    tally = _Tally(sampler, chains, beyond * signs)
    for draw in range(chains.draws):
        before = sampler.model_variance
        sampler.advance()
        tally.add(draw, before)
    return tally.posterior(np.argsort(np.append(inside, outside)), signs)
