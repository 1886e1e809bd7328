"""Fitting in rounds, since the variances depend on the rate that the fit predicts."""

from dataclasses import dataclass, replace

import numpy as np

from sae_core.arrays import Array
from sae_core.errors import DataError
from sae_core.models.scaled.estimation import estimate_parameters, starting_values
from sae_core.models.scaled.mixed import SIZE, Mixed, Problem

ROUNDS = 4

_ROUGH, _FINE = 0.05, 1e-5  # gains in log likelihood at which a search stops


@dataclass(frozen=True)
class Levels:
    """How the working rate of each area enters the model. Arrays are (m,)."""

    weight: Array  # of each direct estimate in the mean rate
    variance_factor: Array  # sampling variance / (rate (1 - rate)); NaN where it is fixed
    scales_effects: bool

    @property
    def matter(self) -> bool:
        return self.scales_effects or not np.isnan(self.variance_factor).all()

    def mean_rate(self, problem: Problem) -> float:
        mean = float(np.average(problem.observed[:, 0], weights=self.weight * problem.sampled))
        if not 0 < mean < 1:
            raise DataError(f"the scaled model needs a mean rate inside (0, 1); got {mean:g}")
        return mean

    def at(self, problem: Problem, rate: Array) -> Problem:
        """Give the problem with its effects and sampling variances at these rates."""
        variance = self.variance_factor * rate * (1 - rate)
        return replace(
            problem,
            level=rate if self.scales_effects else problem.level,
            variance=np.where(np.isnan(variance), problem.variance, variance),
        )

    def working_rate(self, fit: Mixed) -> Array:
        """Go halfway from the regression to the prediction without the area's own sample.

        Its own sample must stay out: a variance that fell with the estimate would bias it down.
        """
        mean = self.mean_rate(fit.problem)
        halfway = (fit.problem.columns @ fit.beta + fit.left_out) / 2
        return halfway.clip(mean / 4, 1 - (1 - mean) / 4)


def fit_in_rounds(problem: Problem, levels: Levels, *, near: Array | None = None) -> Mixed:
    """Fit at the mean rate, and then again at the working rates of the fit before.

    With `near`, the parameters of a fit to nearly the same data, `problem` is already at its rates.
    One rough round is then enough, unless the parameters move far.
    """
    if near is not None:
        fit = estimate_parameters(problem, near, _ROUGH)
        if 0.5 < fit.parameters[:SIZE].sum() / near[:SIZE].sum() < 2:
            return fit
        del fit
    if not levels.matter:
        return estimate_parameters(problem, starting_values(problem), _FINE)
    problem = levels.at(problem, np.full(len(problem.direct), levels.mean_rate(problem)))
    parameters = starting_values(problem)
    for number in range(ROUNDS - 1):
        # On a very large map the field is slow, and the early rounds only rough the rates out.
        early = problem.field.patches and number < ROUNDS - 2
        model = problem.without_field() if early else problem
        fit = estimate_parameters(model, parameters * model.free, _ROUGH)
        problem = levels.at(problem, levels.working_rate(fit))
        parameters = fit.parameters
        del fit  # two at once would double the memory
    return estimate_parameters(problem, parameters, _FINE)
