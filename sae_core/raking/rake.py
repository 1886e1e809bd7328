"""Raking: making the areas of each group add up to the group's total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arrays import Array, Groups, align, aligned_numbers, require
from sae_core.errors import DataError, list_some, require_choice
from sae_core.intervals import INTERVALS, normal_interval
from sae_core.models.fit import LinearError, ModelFit
from sae_core.raking.calibration import Calibration, calibrate
from sae_core.raking.mse import raked_mse

RAKINGS = ("ratio", "difference")

_CANCELLING = 0.5  # a sum under this part of the summed magnitudes is too near zero for a ratio


@dataclass(frozen=True)
class Raking:
    areas: pd.DataFrame  # group, population, and as counts: unraked, estimate, mse, lower, upper
    groups: pd.DataFrame  # unraked, total, total_variance, summed_variance, factor
    warnings: tuple[str, ...]
    method: str


def assign_groups(area: pd.Series, group: pd.Series, share: pd.Series) -> pd.Series:
    """Find each area's group: the one with its largest share, or the first by name in a tie."""
    rows = pd.DataFrame({"area": area, "group": group, "share": share})
    rows = rows.sort_values(["area", "share", "group"], ascending=[True, False, True])
    return rows.drop_duplicates("area").set_index("area")["group"].rename_axis(area.name)


def rake_to_totals(counts: pd.Series, groups: pd.Series, totals: pd.Series) -> pd.Series:
    """Scale each group's counts so that they add up to its total."""
    members = _checked_groups(groups, counts.index, totals)
    values = aligned_numbers(counts, counts.index, "counts")
    require(np.isfinite(values), counts.index, values, "a count must be finite")
    wanted = totals.reindex(members.names).to_numpy(dtype=float)
    _require_ratio(values, members, wanted)
    return pd.Series(values * (wanted / members.sum(values))[members.codes], counts.index)


def direct_totals(direct: pd.Series, population: pd.Series, groups: pd.Series) -> pd.Series:
    """Add up each group's direct counts, which is a total only if every area is sampled."""
    if direct.hasnans:
        raise DataError(
            f"areas {list_some(direct.index[direct.isna()])} are unsampled, so the direct "
            "estimates do not add up to a total; supply one"
        )
    counts = direct * aligned_numbers(population, direct.index, "population")
    return counts.groupby(align(groups, direct.index, "groups")).sum()


def gap_shares(counts: Array, population: Array, groups: Groups, method: str) -> Array:
    """Give the part of its group's gap that each area takes. The first axis is the area."""
    basis = counts if method == "ratio" else population
    return basis / groups.spread_sum(basis)


def calibrate_to(
    error: LinearError, population: Array, groups: Groups, total_variance: Array
) -> Calibration:
    """Calibrate a fit's sampling errors, as counts, to the totals' variances."""
    return calibrate((error.direct_loadings**2).sum(axis=1) * population**2, groups, total_variance)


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
) -> Raking:
    """Turn a fit's rates into counts that add up to `totals`, with their MSE and intervals.

    `population` and `groups` are indexed by area; `totals` and `total_variance` by group.
    `difference` spreads a group's gap by population, which adds one constant to all its rates.
    """
    require_choice("raking", method, RAKINGS)
    require_choice("interval", interval, INTERVALS)
    index = fit.areas.index
    members = _checked_groups(groups, index, totals)
    size = aligned_numbers(population, index, "population")
    require(size > 0, index, size, "a population must be positive")
    wanted = totals.reindex(members.names).to_numpy(dtype=float)
    spread = pd.Series(total_variance, dtype=float).reindex(members.names).to_numpy()
    if (spread < 0).any():
        raise DataError(f"a total's variance is negative: {list_some(members.names[spread < 0])}")
    counts = fit.areas["estimate"].to_numpy() * size
    warnings = _require_ratio(counts, members, wanted) if method == "ratio" else []
    share = gap_shares(counts, size, members, method)
    summed = members.sum(counts)
    shift = share * (wanted - summed)[members.codes]
    areas = pd.DataFrame(
        {
            "group": members.names[members.codes],
            "population": size,
            "unraked": counts,
            "estimate": counts + shift,
        },
        index,
    )
    sampling = members.sum(np.where(fit.data.sampled, fit.data.variance, 0) * size**2)

    unknown = np.isnan(spread) & (sampling == 0)
    if unknown.any():
        spread = np.where(unknown, members.sum(fit.areas["mse"].to_numpy() * size**2), spread)
        warnings.append(
            f"{list_some(members.names[unknown])} has no sample and its total has no variance, so "
            "the total was taken as no surer than the model's own sum"
        )

    error = fit.linear_error()
    if error is None:
        areas["mse"] = width = fit.areas["mse"] * size**2 + shift**2  # You and Dick's PMSE
    else:
        calibration = calibrate_to(error, size, members, spread)
        areas["mse"] = width = raked_mse(error, size, share, calibration)
        if interval == "adjusted":
            width = raked_mse(
                fit.linear_error(for_interval=True) or error, size, share, calibration
            )
        warnings += _calibration_warnings(calibration, sampling)
    areas[["lower", "upper"]] = normal_interval(areas["estimate"], width, level=level)
    table = pd.DataFrame(
        {"unraked": summed, "total": wanted, "total_variance": spread, "summed_variance": sampling},
        members.names,
    )
    table["factor"] = table["total"] / table["unraked"].where(table["unraked"] != 0)
    return Raking(areas, table, tuple(warnings), method)


def _checked_groups(groups: pd.Series, index: pd.Index, totals: pd.Series) -> Groups:
    labels = align(groups, index, "groups")
    require(labels.notna().to_numpy(), index, labels.to_numpy(), "every area must have a group")
    members = Groups(labels)
    if not totals.index.is_unique:
        raise DataError("totals must have one row a group")
    absent = members.names[~np.isfinite(totals.reindex(members.names).to_numpy(dtype=float))]
    if len(absent):
        raise DataError(f"there is no total for {list_some(absent)}")
    return members


def _require_ratio(counts: Array, groups: Groups, totals: Array) -> list[str]:
    summed = groups.sum(counts)
    failing = (np.abs(summed) <= _CANCELLING * groups.sum(np.abs(counts))) | (summed * totals <= 0)
    if failing.any():
        raise DataError(
            f"a ratio cannot rake {list_some(groups.names[failing])}: the estimates add up to "
            'nearly zero, or the total is 0 or of the other sign; use raking = "difference"'
        )
    mixed = (groups.max(counts) > 0) & (groups.max(-counts) > 0)
    if not mixed.any():
        return []
    return [
        f"negative estimates in {list_some(groups.names[mixed])} move against the others under "
        'a ratio; consider raking = "difference"'
    ]


def _calibration_warnings(calibration: Calibration, sampling: Array) -> list[str]:
    nearest = calibration.groups.names[calibration.nearest & (sampling > 0)]
    if not len(nearest):
        return []
    return [
        f"no sampling covariance matches the variance of the total in {list_some(nearest)}, as "
        "happens where one area dominates; the nearest one was used"
    ]
