"""Direct estimates that disagree with the rest of the window."""

import numpy as np

from sae_core.arrays import Array
from sae_core.mixed.fit import Mixed
from sae_core.models.eblup.refit import Deleted
from sae_core.models.space_time.rounds import logits_of

_LONGEST_STEP = 6  # months
_SUSPECT = 3.7  # standard errors; a suspect is only looked at more closely
_TOO_QUIET = 0.4  # a month's mean squared residual


def step_scores(fit: Mixed, rows: Array) -> Array:
    """Test these areas for a step in their last months, and give each its largest normal score."""
    rate, slope = (each[rows] for each in logits_of(fit).tangent())
    months = fit.score.shape[1]
    starts = np.arange(max(months - _LONGEST_STEP, 2), months)
    steps = np.tri(months)[:, starts]
    information = np.einsum("tk,its,sk->ik", steps, fit.solver.precision[rows], steps)
    information = np.where(information > 1e-9, information, np.inf)
    score = fit.score[rows] @ steps
    before, slope = rate[:, starts - 1], slope[:, -1:]
    after = (before + slope * score / information).clip(0, 1)
    # The score's variance is that of the fitted rate, which has already taken part of the step.
    factor = _unskewing(after, before) * np.sqrt(slope / (before * (1 - before)))
    scores = score / np.sqrt(information) * np.minimum(factor, 1)
    return np.take_along_axis(scores, abs(scores).argmax(axis=1)[:, None], axis=1)[:, 0]


def suspect_cells(direct: Array, left_out: Deleted) -> Array:
    """Mark, (m, T), each estimate that is far from its prediction, and any month with too few."""
    is_far = abs(left_out.residual * _unskewing(direct, left_out.prediction)) > _SUSPECT
    return is_far | (np.nanmean(left_out.residual**2, axis=0) < _TOO_QUIET)


def _unskewing(seen: Array, expected: Array) -> Array:
    """Give the factor that turns a rate's standardised residual into its deviance residual.

    A few more cases in a small sample are far out on a normal curve, and too few never are.
    """
    from scipy.special import rel_entr

    deviance = 2 * (rel_entr(seen, expected) + rel_entr(1 - seen, 1 - expected))
    squared = (seen - expected) ** 2 / (expected * (1 - expected))
    return np.where(squared > 1e-12, np.sqrt(abs(deviance) / np.maximum(squared, 1e-12)), 1)
