"""Whether replicate weights fit the main weight, and the method that is claimed for them.

Under every method, a person's coefficient x (replicate / weight - 1)^2 adds up to about 1 over the
replicates. The pattern of those ratios shows which method made them.
"""

import numpy as np

from sae_core.arrays import Array
from sae_core.direct.survey import Replication
from sae_core.errors import DataError
from sae_core.text import Text

_NEAR_ONE = (0.6, 1.6)
_FAY_TOLERANCE = 0.07


def check_replicates(weight: Array, replicates: Array, replication: Replication) -> list[str]:
    """Refuse replicates that cannot be as stated, and list lesser doubts.

    `weight` has shape (persons,) and is positive; `replicates` has shape (count, persons).
    """
    _require_weights(weight, replicates.mean(axis=0))
    change = np.abs(replicates / weight - 1)
    change = change[:, change.max(axis=0) > 0.05]  # units taken with certainty have none
    if not change.size:
        return [Text("the replicate weights hardly differ from the weight")]
    implied = float(np.mean(replication.multipliers(len(change)) @ change**2))
    method, fay = _recognise(change)
    if not len(replication.coefficients):
        _require_method(replication, implied, method, fay)
    if _NEAR_ONE[0] <= implied <= _NEAR_ONE[1]:
        return []
    return [
        Text(
            "the replicates vary {:.2g} times as much as {} weights with these "
            "coefficients should; check the method. A mean bootstrap needs coefficients",
            implied,
            replication.method,
        )
    ]


def _require_weights(weight: Array, mean_replicate: Array) -> None:
    from_one = np.abs(mean_replicate - 1).mean()
    from_weight = np.abs(mean_replicate - weight).mean()
    if from_one < min(0.5, from_weight / 4):
        raise DataError(
            "the replicates look like factors of the weight, and not weights; "
            "set replicate_factors = true"
        )
    scale = mean_replicate.sum() / weight.sum()
    if not 0.5 <= scale <= 2:
        raise DataError(
            f"the replicates are {scale:.3g} times the weight; are they those of this weight?"
        )


def _recognise(change: Array) -> tuple[str, float]:
    """Name the method that these relative changes come from, if they show one, and Fay's factor."""
    typical = float(np.median(change))
    if typical > 0.05 and np.mean(np.abs(change - typical) < 0.25 * typical) > 0.9:
        return "brr", round(max(1 - typical, 0), 2)
    if np.mean((change > 0.75).sum(axis=0) == 1) > 0.9 and np.mean(change.max(axis=0)) > 0.9:
        return "jackknife", 0
    if np.mean((change < 0.1) | (np.abs(change - np.sqrt(0.5)) < 0.15)) > 0.9:
        return "sdr", 0
    return "", 0


def _require_method(stated: Replication, implied: float, method: str, fay: float) -> None:
    agrees = _NEAR_ONE[0] <= implied <= _NEAR_ONE[1]
    if method == "brr" and (
        abs(fay - stated.fay) > _FAY_TOLERANCE if stated.method == "brr" else not agrees
    ):
        raise DataError(f"the replicates imply method = brr with fay = {fay:g}, and not as stated")
    # Too little spread in no pattern may be a mean bootstrap's, or a finite population's.
    if not agrees and (method or (implied > 1 and stated.method != "bootstrap")):
        found = f"look like {method} weights, and " if method not in ("", stated.method) else ""
        raise DataError(
            f"the replicates {found}would give variances {implied:.2g} times the right size as "
            f"{stated.method} weights; correct the method, or state their coefficients"
        )
