"""The ways of sharing a total's gap among its areas."""

from typing import Any

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, aligned_numbers
from sae_core.errors import DataError, list_some
from sae_core.models.fit import ModelFit
from sae_core.raking.membership import Membership

PROPORTIONAL = ("ratio", "difference")
BY_MSE = ("mse-share", "datta")
FROM_THE_EBLUP = ("pfeffermann-barnard", "augmented")
RAKINGS = (*PROPORTIONAL, *BY_MSE, *FROM_THE_EBLUP)


def spreading_by(method: str, fit: ModelFit, population: Array, members: Membership) -> Any:
    """Give the part of each group's gap that each area's count takes, as a sparse (m, groups)."""
    from scipy.sparse import csr_array

    if method == "pfeffermann-barnard":
        to_counts = members.shares.multiply(population[:, None]).toarray()
        covariance = population[:, None] * fit.known_covariance_times(to_counts)
        system = members.sum(covariance)
        unit = np.diagonal(system) ** -0.5
        if not np.linalg.cond(system * np.outer(unit, unit)) < 1e10:
            raise DataError(
                "at a model variance of zero, Pfeffermann and Barnard's method cannot meet more "
                'totals than there are coefficients; use method = "mix"'
            )
        return csr_array(covariance @ np.linalg.inv(system))
    mse = fit.areas["mse"].to_numpy()
    per_head = {
        "ratio": fit.areas["estimate"].to_numpy(),
        "mse-share": mse,
        "datta": population * mse,
    }
    return members.spreading(population * per_head.get(method, 1))


@explains_arguments
def augmented_covariates(
    covariates: pd.DataFrame,
    variance: pd.Series,
    population: pd.Series,
    groups: pd.Series,
    *,
    shares: pd.Series | None = None,
) -> pd.DataFrame:
    """Add a covariate for each group that makes the EBLUP's counts add up to the direct ones.

    It is population x sampling variance. Every area must be sampled.

    Args:
        covariates: (m, p), by area.
        variance: (m,), the sampling variances.
        population: (m,), what turns a rate into a count.
        groups: (m,), each area's group.
        shares: By area and group, the shares of the areas that lie across a border.

    Returns:
        (m, p + groups).

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> given = data.covariates, data.variance, data.size, data.provinces
        >>> sae.augmented_covariates(*(each.drop("A60") for each in given)).shape
        (59, 5)

    References:
        Wang, Fuller and Qu; docs/methods.md, Raking.
    """
    index = covariates.index
    product = aligned_numbers(variance, index, "variance") * aligned_numbers(
        population, index, "population"
    )
    if np.isnan(product).any():
        areas = list_some(index[np.isnan(product)])
        raise DataError(f"areas {areas} are unsampled, which the augmented model cannot take")
    members = Membership.of(groups, index, shares)
    names = [f"population × variance: {group}" for group in members.names]
    return covariates.join(
        pd.DataFrame(members.shares.multiply(product[:, None]).toarray(), index, names)
    )
