"""You and Chapman's Model 2, with known sampling variances, by numerical integration."""

import numpy as np

from sae_core.arrays import Array, row_dot
from sae_core.errors import ConvergenceError
from sae_core.models.area_data import AreaData
from sae_core.models.bayes.posterior import RESIDUAL_DRAWS, Mixture, Posterior
from sae_core.models.bayes.priors import Prior
from sae_core.models.eblup.model_variance import RULES
from sae_core.models.eblup.predictor import Eblup, EblupProblem

_NEGLIGIBLE = 20  # log density below the peak
_LONGEST_STEP = 0.4  # in log variance, on which the trapezoid rule converges geometrically
_FEWEST_NODES = 24
_MOST_STEPS = 12


def integrate(data: AreaData, prior: Prior) -> Posterior:
    """Average the EBLUP over the posterior of the model variance."""
    problem = EblupProblem(
        data.direct[None], data.variance[None], data.rotated.columns, data.sampled
    )
    nodes, weights = _nodes(problem, prior)
    fits = problem.predict(nodes)
    conditional = fits.g1 + fits.g2
    mean = weights @ fits.estimate
    beta = weights @ fits.beta
    shifts = fits.beta - beta
    return Posterior(
        mean=mean,
        variance=weights @ (conditional + (fits.estimate - mean) ** 2),
        gamma=weights @ fits.gamma,
        beta=beta,
        beta_covariance=np.tensordot(weights, fits.beta_covariance, 1)
        + shifts.T * weights @ shifts,
        mixture=Mixture(weights, fits.estimate, np.sqrt(conditional)),
        statistics={"predictive_p": float(weights @ _predictive_p(problem, fits))},
        model_variance=float(weights @ nodes),
        residual_draws=_residual_draws(data, fits, weights),
    )


def _residual_draws(data: AreaData, fits: Eblup, weights: Array) -> Array:
    """Take evenly spaced quantiles of the model variance, and a draw of beta at each."""
    chosen = np.searchsorted(weights.cumsum(), (np.arange(RESIDUAL_DRAWS) + 0.5) / RESIDUAL_DRAWS)
    normals = np.random.default_rng(0).standard_normal((RESIDUAL_DRAWS, len(data.terms), 1))
    beta = fits.beta[chosen] + (np.linalg.cholesky(fits.beta_covariance[chosen]) @ normals)[..., 0]
    residuals = (data.direct - beta @ data.rotated.columns.T) * np.sqrt(fits.weight[chosen])
    return residuals[:, data.sampled]


def _nodes(problem: EblupProblem, prior: Prior) -> tuple[Array, Array]:
    """Evenly spaced log variances that cover the posterior and its first moment."""
    shape, scale = prior.model
    grid = problem.search.grid[0]
    low = np.log(scale) - 6 if scale else np.log(grid[1]) + max(_NEGLIGIBLE / shape, -300) - 15
    high = max(np.log(grid[-1]), low + 6) + 2 * _NEGLIGIBLE + 40
    step = 2.0
    for _ in range(_MOST_STEPS):
        logs = np.arange(low, high + step, step)
        nodes = np.exp(logs)
        rows = np.zeros(len(logs), int)
        density = problem.search.log_likelihood(RULES["reml"], rows, nodes)
        density -= shape * logs + scale / nodes
        moment = density + logs
        held = (density > density.max() - _NEGLIGIBLE) | (moment > moment.max() - _NEGLIGIBLE)
        if step <= _LONGEST_STEP and held.sum() >= _FEWEST_NODES:
            weights = np.exp(density[held] - density.max())
            return nodes[held], weights / weights.sum()
        if not held.any():
            break
        low = logs[held][0] - step
        high = logs[held][-1] + step
        step = min(_LONGEST_STEP, (high - low) / (1.5 * _FEWEST_NODES))
    raise ConvergenceError("the posterior of the model variance could not be integrated")


def _predictive_p(problem: EblupProblem, fits: Eblup) -> Array:
    """P(replicated discrepancy >= observed) at each node (You and Dick, section 3.4).

    The replicated one is chi-squared. The observed one is a quadratic form in normals, taken as a
    scaled chi-squared with the same mean and variance, so that their ratio is F.
    """
    from scipy.special import fdtrc

    precision = 1 / problem.variance
    basis = problem.basis
    error = (problem.direct - fits.estimate) * precision
    shrink = 1 - fits.gamma
    low_rank = fits.g2 * precision
    product = fits.beta_covariance @ basis.gram(shrink**2 * precision)
    pull = (shrink * error) @ basis.columns
    squares = error * (problem.direct - fits.estimate)
    mean = (fits.gamma + low_rank + squares).sum(axis=1)
    trace = row_dot(fits.gamma, fits.gamma + 2 * low_rank)
    trace += np.einsum("bij,bji->b", product, product)
    form = row_dot(fits.gamma, squares)
    form += np.einsum("bi,bij,bj->b", pull, fits.beta_covariance, pull)
    count = problem.sampled.sum()
    observed_freedom = mean**2 / (trace + 2 * form)
    return fdtrc(count, observed_freedom, mean / count)
