"""Running the chains of a linked model, and keeping what a fit needs of their draws."""

from dataclasses import dataclass

import numpy as np

from sae_core.arrays import Array
from sae_core.models.bayes.batches import Batches, stretches_for
from sae_core.models.bayes.gibbs import Chains
from sae_core.models.bayes.metropolis import LinkedSampler
from sae_core.models.bayes.sampling_model import SamplingModel
from sae_core.models.scales import Scale

_KEPT_NUMBERS = 4_000_000  # for the credible intervals
_FEWEST_KEPT = 1000


@dataclass(frozen=True)
class Drawn:
    """Areas are the sampled ones and then the others."""

    areas: dict[str, Array]  # the summary of Batches
    kept: Array  # (k, m) some of the draws
    beta: Array
    beta_covariance: Array
    model_variance: float
    sampling_variance: Array  # its posterior mean, for the sampled areas
    sampling_variance_sd: Array
    statistics: dict[str, float]


def run_chains(
    sampler: LinkedSampler, chains: Chains, scale: Scale, sampling: SamplingModel, beyond: Array
) -> Drawn:
    """Burn in, then draw. `beyond` holds the unsampled areas' regressors."""

    def true_values() -> Array:
        normals = sampler.rng.standard_normal((chains.count, len(beyond)))
        unsampled = sampler.beta @ beyond.T + np.sqrt(sampler.model_variance)[:, None] * normals
        return scale.back(np.hstack([sampler.linked, unsampled]))

    def parameters() -> Array:
        return np.column_stack([sampler.beta, np.log(sampler.model_variance)])

    for _ in range(chains.burn_in):
        sampler.advance()
    stretches = stretches_for(chains.count, chains.draws)
    first = true_values()
    areas = Batches(first.mean(axis=0), stretches, chains.count)
    shared = Batches(parameters().mean(axis=0), stretches, chains.count)
    wanted = max(_FEWEST_KEPT, _KEPT_NUMBERS // first.shape[1])
    thinning = max(1, chains.draws * chains.count // wanted)
    kept = []
    parameter_draws = []
    for draw in range(chains.draws):
        sampler.advance()
        theta = true_values()
        areas.add(draw * stretches // chains.draws, theta)
        shared.add(draw * stretches // chains.draws, parameters())
        if draw % thinning == 0:
            kept.append(theta)
            parameter_draws.append(parameters())

    found = areas.summary()
    of_parameters = shared.summary()
    thinned = np.concatenate(kept)
    drawn_parameters = np.concatenate(parameter_draws)
    variances = sampling.variance_at(thinned[:, : len(sampling.direct)])
    return Drawn(
        areas=found,
        kept=thinned,
        beta=of_parameters["mean"][:-1],
        beta_covariance=np.cov(drawn_parameters.T)[:-1, :-1],
        model_variance=float(np.exp(drawn_parameters[:, -1]).mean()),
        sampling_variance=variances.mean(axis=0) if sampling.follows_rate else sampling.variance,
        sampling_variance_sd=variances.std(axis=0),
        statistics={
            "r_hat": max(found["r_hat"].max(), of_parameters["r_hat"].max()),
            "effective_draws": min(found["effective"].min(), of_parameters["effective"].min()),
            "monte_carlo_error_in_sd": (found["error"] / np.sqrt(found["variance"])).max(),
            "draws": chains.draws * chains.count,
            "seed": chains.seed,
        },
    )
