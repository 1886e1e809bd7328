"""Raking: making the areas of each group add up to the group's total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, aligned_numbers, require
from sae_core.errors import DataError, list_some, require_choice
from sae_core.intervals import INTERVALS, normal_interval
from sae_core.models.error import ErrorForm
from sae_core.models.fit import ModelFit
from sae_core.raking.calibration import Calibration, total_errors
from sae_core.raking.membership import Membership
from sae_core.raking.mse import raked_mse, raked_mse_at_known_parameters
from sae_core.raking.spreading import PROPORTIONAL, RAKINGS, spreading_by
from sae_core.text import Text

_CANCELLING = 0.5  # a sum under this part of the summed magnitudes is too near zero for a ratio


@dataclass(frozen=True)
class Raking:
    """Holds the counts that `rake_fit` made add up.

    Attributes:
        areas: By area: group, population, and as counts unraked, estimate, mse, lower and upper.
        groups: By group: unraked, total, total_variance, summed_variance and factor.
        warnings: What the user should know of this raking.
        method: How each group's gap was shared out.
        shares: Those of the areas across a border, as given to `rake_fit`.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> totals = pd.Series({"North": 40_000.0, "Centre": 35_000.0, "South": 40_000.0})
        >>> raking = sae.rake_fit(fit, data.size, data.provinces, totals)
        >>> print(raking.groups["factor"].round(2).to_dict())
        {'Centre': 0.89, 'North': 1.23, 'South': 1.02}

    References:
        Verret, Walker, Bocci and Beaumont (2024); docs/methods.md, Raking.
    """

    areas: pd.DataFrame
    groups: pd.DataFrame
    warnings: tuple[str, ...]
    method: str
    shares: pd.Series | None = None

    @property
    def membership(self) -> Membership:
        return Membership.of(self.areas["group"], self.areas.index, self.shares)


@explains_arguments
def assign_groups(area: pd.Series, group: pd.Series, share: pd.Series) -> pd.Series:
    """Find each area's group: the one with its largest share, or the first by name in a tie.

    Args:
        area: (k,), with one row for each pair of an area and a group.
        group: (k,), the group of that row.
        share: (k,), the area's share that lies in the group.

    Returns:
        (m,), by area.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> rows = pd.DataFrame({"area": "a", "group": ["East", "West"], "share": [0.3, 0.7]})
        >>> sae.assign_groups(rows["area"], rows["group"], rows["share"]).item()
        'West'

    References:
        docs/methods.md, Raking.
    """
    rows = pd.DataFrame({"area": area, "group": group, "share": share})
    rows = rows.sort_values(["area", "share", "group"], ascending=[True, False, True])
    return rows.drop_duplicates("area").set_index("area")["group"].rename_axis(area.name)


@explains_arguments
def rake_to_totals(counts: pd.Series, groups: pd.Series, totals: pd.Series) -> pd.Series:
    """Scale each group's counts so that they add up to its total.

    Args:
        counts: (m,), by area.
        groups: (m,), each area's group.
        totals: By group.

    Returns:
        (m,), the scaled counts.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> counts, groups = pd.Series([10.0, 30.0]), pd.Series(["East", "East"])
        >>> sae.rake_to_totals(counts, groups, pd.Series({"East": 60.0})).tolist()
        [15.0, 45.0]

    References:
        Verret, Walker, Bocci and Beaumont (2024).
    """
    members = Membership.of(groups, counts.index)
    wanted = _checked_totals(totals, members)
    values = aligned_numbers(counts, counts.index, "counts")
    require(np.isfinite(values), counts.index, values, "a count must be finite")
    _require_ratio(values, members, wanted)
    return pd.Series(values * (wanted / members.sum(values))[members.main.codes], counts.index)


def rake_counts(
    counts: Array, members: Membership, totals: pd.Series
) -> tuple[Array, pd.DataFrame]:
    """Rake counts by ratio, where areas may lie across borders.

    Returns:
        The raked counts, and each group's unraked sum, total and factor.
    """
    wanted = _checked_totals(totals, members)
    _require_ratio(counts, members, wanted)
    summed = members.sum(counts)
    groups = {"unraked": summed, "total": wanted, "factor": wanted / summed}
    raked = counts + members.spreading(counts) @ (wanted - summed)
    return raked, pd.DataFrame(groups, members.names)


@explains_arguments
def direct_totals(
    direct: pd.Series, population: pd.Series, groups: pd.Series, *, shares: pd.Series | None = None
) -> pd.Series:
    """Add up each group's direct counts, which is a total only if every area is sampled.

    Args:
        direct: (m,), by area: the survey's rates.
        population: (m,), what turns each into a count.
        groups: (m,), each area's group.
        shares: By area and group, the shares of the areas that lie across a border.

    Returns:
        The total of each group.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> rows = pd.DataFrame({"rate": [0.1, 0.2], "people": 100.0, "group": "East"})
        >>> sae.direct_totals(rows["rate"], rows["people"], rows["group"]).item()
        30.0

    References:
        docs/methods.md, Raking.
    """
    if direct.hasnans:
        raise DataError(
            f"areas {list_some(direct.index[direct.isna()])} are unsampled, so the direct "
            "estimates do not add up to a total; supply one"
        )
    counts = direct * aligned_numbers(population, direct.index, "population")
    members = Membership.of(groups, direct.index, shares)
    return pd.Series(members.sum(counts.to_numpy(dtype=float)), members.names.rename(groups.name))


@explains_arguments
def rake_fit(
    fit: ModelFit,
    population: pd.Series,
    groups: pd.Series,
    totals: pd.Series,
    total_variance: pd.Series | None = None,
    *,
    method: str = "ratio",
    level: float = 0.95,
    interval: str = "adjusted",
    shares: pd.Series | None = None,
) -> Raking:
    """Turn a fit's rates into counts that add up to totals, with their MSE and intervals.

    Args:
        fit: Any fitted model of a rate.
        population: (m,), by area: what turns a rate into a count.
        groups: (m,), each area's group, such as its province.
        totals: By group, what its counts must add up to.
        total_variance: By group, the sampling variance of its total.
        method: ratio, difference, mse-share, datta, pfeffermann-barnard or augmented. `difference`
            adds one constant to all of a group's rates. `augmented` is for a fit on
            `augmented_covariates`.
        level: The confidence level of the intervals.
        interval: adjusted or plain.
        shares: By area and group, the shares of the areas that lie across a border.

    Returns:
        The raked counts.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> totals = pd.Series({"North": 40_000.0, "Centre": 35_000.0, "South": 40_000.0})
        >>> raking = sae.rake_fit(fit, data.size, data.provinces, totals)
        >>> print(raking.areas["estimate"].sum().round())
        115000.0

    References:
        Verret, Walker, Bocci and Beaumont (2024). The raked MSE is this project's; docs/methods.md,
        Raking.
    """
    require_choice("raking", method, RAKINGS)
    require_choice("interval", interval, INTERVALS)
    index = fit.areas.index
    members = Membership.of(groups, index, shares)
    wanted = _checked_totals(totals, members)
    size = aligned_numbers(population, index, "population")
    require(size > 0, index, size, "a population must be positive")
    spread = pd.Series(total_variance, dtype=float).reindex(members.names).to_numpy()
    if (spread < 0).any():
        raise DataError(f"a total's variance is negative: {list_some(members.names[spread < 0])}")

    counts = fit.areas["estimate"].to_numpy() * size
    warnings = _require_ratio(counts, members, wanted) if method == "ratio" else []
    spreading = spreading_by(method, fit, size, members)
    summed = members.sum(counts)
    shift = spreading @ (wanted - summed)

    sampled = fit.data.sampled
    squared_shares = members.shares.multiply(members.shares).T
    sampling = squared_shares @ (np.where(sampled, fit.data.variance, 0) * size**2)
    unraked_mse = fit.areas["mse"].to_numpy() * size**2
    unknown = np.isnan(spread) & (sampling == 0)
    if unknown.any():
        spread = np.where(unknown, squared_shares @ unraked_mse, spread)
        warnings.append(
            Text(
                "{} has no sample and its total has no variance, so the total was taken as no"
                " surer than the model's own sum",
                list_some(members.names[unknown]),
            )
        )

    error = fit.linear_error()
    if (
        method == "augmented"
        and (np.abs(wanted - summed) > 1e-7 * members.sum(np.abs(counts))).any()
    ):
        raise DataError("the augmented model meets only the sums of its own direct estimates")
    if error is None or method == "augmented":
        mse = width = unraked_mse + shift**2  # You and Dick's PMSE
        if interval == "adjusted":
            width = fit.interval_mse().to_numpy() * size**2 + shift**2
    else:
        tied = total_errors((error.direct_loadings**2).sum(axis=1) * size**2, members, spread)
        warnings += _calibration_warnings(tied.calibration, sampled)
        unseen = members.unseen(sampled)

        def mse_of(form: ErrorForm) -> Array:
            linearise = raked_mse if method in PROPORTIONAL else raked_mse_at_known_parameters
            linearised = linearise(form, size, members, spreading, tied)
            return np.maximum(linearised, unseen * (form.variance * size**2 + shift**2))

        mse = mse_of(error)
        wide = fit.linear_error(for_interval=True) if interval == "adjusted" else None
        width = mse if wide is None else mse_of(wide)

    group = members.main.names[members.main.codes]
    columns = {
        "group": group,
        "population": size,
        "unraked": counts,
        "estimate": counts + shift,
        "mse": mse,
    }
    areas = pd.DataFrame(columns, index)
    areas[["lower", "upper"]] = normal_interval(areas["estimate"], width, level=level)
    table = pd.DataFrame(
        {"unraked": summed, "total": wanted, "total_variance": spread, "summed_variance": sampling},
        members.names,
    )
    table["factor"] = table["total"] / table["unraked"].where(table["unraked"] != 0)
    return Raking(areas, table, tuple(warnings), method, shares)


def _checked_totals(totals: pd.Series, members: Membership) -> Array:
    if not totals.index.is_unique:
        raise DataError("totals must have one row a group")
    wanted = totals.reindex(members.names).to_numpy(dtype=float)
    if not np.isfinite(wanted).all():
        raise DataError(f"there is no total for {list_some(members.names[~np.isfinite(wanted)])}")
    return wanted


def _require_ratio(counts: Array, members: Membership, totals: Array) -> list[str]:
    summed = members.sum(counts)
    cancelling = np.abs(summed) <= _CANCELLING * members.sum(np.abs(counts))
    failing = cancelling | (summed * totals <= 0)
    if failing.any():
        raise DataError(
            f"a ratio cannot rake {list_some(members.names[failing])}: the estimates add up to "
            'nearly zero, or the total is 0 or of the other sign; use raking = "difference"'
        )
    mixed = (members.sum(counts > 0) > 0) & (members.sum(counts < 0) > 0)
    if not mixed.any():
        return []
    return [
        Text(
            "negative estimates in {} move against the others under a ratio; consider "
            'raking = "difference"',
            list_some(members.names[mixed]),
        )
    ]


def _calibration_warnings(calibration: Calibration, sampled: Array) -> list[str]:
    groups = calibration.groups
    nearest = groups.names[calibration.nearest & groups.max(sampled)]
    if not len(nearest):
        return []
    return [
        Text(
            "no sampling covariance matches the variance of the total in {}, as happens "
            "where one area dominates; the nearest one was used",
            list_some(nearest),
        )
    ]
