"""Stepwise choice of a formula's terms, by a criterion of the plain model's full likelihood."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Basis
from sae_core.errors import DataError, require_choice
from sae_core.formulas.design import Design
from sae_core.models.area_data import prepare_areas
from sae_core.models.eblup.model_variance import RULES, VarianceSearch

CRITERIA = ("aic", "bic", "kic")
DIRECTIONS = ("backward", "both")

_INTERCEPT = "1"


@dataclass(frozen=True)
class Selection:
    """Holds the steps that `select_terms` took.

    Attributes:
        criterion: aic, bic or kic.
        steps: One row a step: move (start, drop or add), term, value and the formula after that
            move.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> design = sae.build_design("claims + latitude", data.columns.join(data.places))
        >>> sae.select_terms(data.direct, data.variance, design).steps["move"].tolist()
        ['start', 'drop']

    References:
        docs/other-models.md, Stepwise selection.
    """

    criterion: str
    steps: pd.DataFrame

    @property
    def formula(self) -> str:
        """The formula that the last step left."""
        return str(self.steps["formula"].iloc[-1])


@explains_arguments
def select_terms(
    direct: pd.Series,
    variance: pd.Series,
    design: Design,
    *,
    criterion: str = "aic",
    direction: str = "backward",
) -> Selection:
    """Choose a formula's terms step by step, by the move that lowers a criterion most.

    The intercept stays. A category or a spline moves whole, and an interaction keeps the terms
    within it. To refit, pass the result's `formula` to `build_design`.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        design: The candidate terms, from `build_design`.
        criterion: aic, bic or kic, of the plain model's full likelihood.
        direction: `backward` starts from all terms and drops. `both` starts from the intercept, and
            adds or drops.

    Returns:
        The steps, and the formula that they end at.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> design = sae.build_design("claims + latitude", data.columns.join(data.places))
        >>> sae.select_terms(data.direct, data.variance, design, criterion="bic").formula
        'claims'

    References:
        docs/other-models.md, Stepwise selection.
    """
    require_choice("the criterion", criterion, CRITERIA)
    require_choice("the direction", direction, DIRECTIONS)
    data = prepare_areas(direct, variance, design.matrix)
    fixed = [term for term in design.terms if term == _INTERCEPT]
    candidates = [term for term in design.terms if term != _INTERCEPT]
    if direction == "both" and not fixed:
        raise DataError(
            "selection in both directions starts from an intercept; the formula has none"
        )
    y = data.direct[data.sampled][None]
    psi = data.variance[data.sampled][None]
    matrix = design.matrix.to_numpy()[data.sampled]
    cost = {"aic": 2, "bic": np.log(y.size), "kic": 3}[criterion]

    factors = {term: design.terms[term].factors for term in candidates}

    @cache
    def value(terms: frozenset[str]) -> float:
        columns = sorted(at for term in (*fixed, *terms) for at in design.terms[term].columns)
        search = VarianceSearch(y, psi, Basis(np.linalg.qr(matrix[:, columns])[0]))
        log_likelihood = search.log_likelihood(
            RULES["ml"], np.zeros(1, int), search.solve(RULES["ml"])
        )[0]
        return float(y.size * np.log(2 * np.pi) - 2 * log_likelihood + cost * (len(columns) + 1))

    def is_whole(terms: frozenset[str]) -> bool:
        absent = set(candidates) - terms
        return bool(fixed or terms) and not any(
            factors[a] < factors[t] for a in absent for t in terms
        )

    def step(move: str, term: str, terms: frozenset[str]) -> tuple[str, str, float, str]:
        kept = [each for each in candidates if each in terms]
        return move, term, value(terms), " + ".join(kept if fixed else ["0", *kept]) or _INTERCEPT

    chosen = frozenset(candidates if direction == "backward" else ())
    steps = [step("start", "", chosen)]
    while True:
        movable = [
            t for t in candidates if (t in chosen or direction == "both") and is_whole(chosen ^ {t})
        ]
        best = min(movable, key=lambda term: value(chosen ^ {term}), default=None)
        if best is None or value(chosen ^ {best}) >= value(chosen):
            return Selection(
                criterion, pd.DataFrame(steps, columns=["move", "term", "value", "formula"])
            )
        chosen ^= {best}
        steps.append(step("add" if best in chosen else "drop", best, chosen))
