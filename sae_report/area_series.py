"""The data behind the report's chart of one area over time. templates/series.js draws it."""

import pandas as pd

from sae_core import normal_interval
from schemas.indicator import Indicator
from schemas.months import add_months

_MOST_AREAS = 5000


def area_series(
    history: pd.DataFrame, month: str, names: pd.Series, spec: Indicator
) -> dict[str, object]:
    periods = range(history.index.get_level_values("period").min(), 1)
    shown = names[:_MOST_AREAS]
    series = history.reindex(pd.MultiIndex.from_product([shown.index, periods]))
    limits = normal_interval(series["estimate"], series["interval_mse"], level=spec.confidence)
    table = series[["direct", "estimate"]].join(
        limits.clip(0, 1) if spec.scale == "proportion" else limits
    )
    short = [
        float(f"{value:.4g}") if value == value else None for value in table.to_numpy().ravel()
    ]
    step = table.shape[1] * len(periods)
    reading = (
        f"Dots are direct estimates. The line and its {spec.confidence:.0%} band are "
        "this month's fit before raking, so earlier months differ from those published."
    )
    if len(shown) < len(names):
        reading += f" The first {len(shown):,} of {len(names):,} areas are listed."
    return {
        "reading": reading,
        "months": [add_months(month, period) for period in periods],
        "areas": [
            [f"{area} {name}", short[position * step : (position + 1) * step]]
            for position, (area, name) in enumerate(shown.items())
        ],
    }
