"""Are the results plausible, alone and beside the last published month's?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_core import compare_estimates
from sae_core.text import Text
from schemas.plausibility.ranges import Expectation
from schemas.settings.review import Gates

_BEYOND_CHANCE = 4  # standard errors
_UNUSUAL = 3
_FEWEST_WITHHELD = 3  # more than before, to count as a jump


def expect_raking(
    name: str, groups: pd.DataFrame, method: str, gates: Gates, *, is_rough: bool = False
) -> Iterator[Expectation]:
    """Expect raking factors near 1, and totals' variances in the areas' units.

    `groups` is as in a Raking. Totals that are rough get no warning for what chance explains.
    """
    yield from expect_factors(name, groups, method, gates, is_rough=is_rough)
    ratio = groups["total_variance"] / groups["summed_variance"].where(lambda value: value > 0)
    yield Expectation(
        "total_variance",
        "blocking",
        name,
        Text(
            "a total's variance is this many times the sum of its areas': one of the two variance "
            "columns may hold standard errors, or be in other units"
        ),
        ratio[ratio > 0],
        1 / gates.total_variance,
        gates.total_variance,
    )


def expect_factors(
    name: str, groups: pd.DataFrame, method: str, gates: Gates, *, is_rough: bool = False
) -> Iterator[Expectation]:
    """Expect raking factors near 1. One that is far off, and beyond chance, blocks."""
    factor = groups["factor"]
    gap = (groups["total"] - groups["unraked"]).abs()
    # A thinly sampled province's total is itself far off now and then.
    chance = np.sqrt(groups["total_variance"].fillna(groups["summed_variance"]))
    scale = np.log10(factor.abs().where(factor != 0))
    held = ((factor - 1).abs() > gates.raking_hold) & (
        (gap > _BEYOND_CHANCE * chance) | (scale.abs() > 1) & (method == "ratio")
    )
    hint = Text("check the totals, and the populations and provinces of the areas")
    if ((scale[held].abs() - 3).abs() < 0.2).any():
        hint = Text("the totals or the populations look to be in thousands")
    message = Text("the raking factor is far from 1: {}", hint)
    limit = gates.raking_hold
    yield Expectation(
        "raking_factor", "blocking", name, message, factor[held], 1 - limit, 1 + limit
    )
    message = Text("the raking factor is not near 1")
    limit = gates.raking_warning
    warned = ~held & ((gap > _UNUSUAL * chance) | (not is_rough))
    yield Expectation(
        "raking_factor", "warning", name, message, factor[warned], 1 - limit, 1 + limit
    )


def expect_continuity(
    name: str, rows: pd.DataFrame, earlier: pd.DataFrame, gates: Gates
) -> Iterator[Expectation]:
    """Expect neither an area nor the overall level to have jumped since `earlier`."""
    change = compare_estimates(rows, earlier)
    yield Expectation(
        "area_change",
        "warning",
        name,
        Text("moved by this many standard errors since the last published month"),
        change["standardised"],
        -gates.area_change,
        gates.area_change,
    )
    old = change["old"].mean()
    new = change["new"].mean()
    if abs(change["standardised"].mean()) > 1 and old != 0:
        yield Expectation(
            "level_change",
            "blocking",
            name,
            Text("the mean over areas is this many times the last published month's"),
            float(new / old),
            1 / (1 + gates.level_change),
            1 + gates.level_change,
        )


def expect_as_few_withheld(
    now: pd.DataFrame, before: pd.DataFrame, gates: Gates
) -> Iterator[Expectation]:
    """Expect no jump in the share of unreliable figures. Both tables are from `count_grades`."""
    for name in now.index.intersection(before.index):
        count, areas = now.loc[name, ["unreliable", "areas"]].tolist()
        earlier, of = before.loc[name, ["unreliable", "areas"]].tolist()
        if count - earlier >= _FEWEST_WITHHELD:
            message = Text(
                "{} of {} figures are too unreliable to publish, against {} in the last published "
                "month; their share rose by this much",
                count,
                areas,
                earlier,
            )
            rise = count / areas - earlier / of
            yield Expectation(
                "withheld_change", "warning", name, message, rise, high=gates.withheld_change
            )
