"""Describing a chart by its layers. templates/charts.js draws it, with Vega-Lite."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_report.document import in_each_language

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREY, GREEN, RED = "#0072b2", "#e69f00", "#8a8a8a", "#009e73", "#d55e00"
PALETTE = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000", "#8c6d31", GREY)

_MOST_POINTS = 2000
_EXTREMES = 100  # kept at each end of each axis, when points are thinned


@dataclass(frozen=True)
class Layer:
    kind: str  # points, line, guide or bars
    x: Array
    y: Array
    colour: str
    label: str = ""
    areas: pd.Index | None = None
    start: Array | None = None  # where each bar begins
    width: int = 0


@dataclass
class Chart:
    """`reading` is one line on how to read it. `log` names the logarithmic axes: x, y or xy."""

    title: str
    reading: str
    x: str = ""
    y: str = ""
    log: str = ""
    key: bool = False  # also a picture in the Prefect UI
    layers: list[Layer] = field(default_factory=list)
    x_rules: Sequence[float] = ()
    y_rules: Sequence[float] = ()
    column_names: Sequence[str] = ()  # for x = 0, 1, 2 and so on
    row_names: Sequence[str] = ()  # likewise for y, from the top
    is_thinned: bool = False
    indicator: str = ""  # the one that choosing an area here opens

    def points(self, x: Any, y: Any, colour: str = BLUE, label: str = "") -> None:
        """Add points. If `x` or `y` is a Series indexed by area, each point knows its area."""
        areas = next((v.index for v in (y, x) if isinstance(v, pd.Series)), None)
        x, y, kept = self._drawable(x, y)
        if len(kept) > _MOST_POINTS:
            self.is_thinned = True
            orders = [kept[np.argsort(values[kept])] for values in (x, y)]
            ends = [np.r_[order[:_EXTREMES], order[-_EXTREMES:]] for order in orders]
            kept = np.unique(np.concatenate([*ends, kept[:: len(kept) // _MOST_POINTS + 1]]))
        if len(kept):
            named = None if areas is None else areas[kept]
            self.layers.append(Layer("points", x[kept], y[kept], colour, label, named))

    def line(self, x: Any, y: Any, colour: str = ORANGE, label: str = "", width: int = 2) -> None:
        x, y, kept = self._drawable(x, y)
        order = kept[np.argsort(x[kept], kind="stable")]
        order = np.r_[order[: -1 : len(order) // 200 + 1], order[-1:]]
        self.layers.append(Layer("line", x[order], y[order], colour, label, width=width))

    def trend(self, x: pd.Series, y: pd.Series) -> None:
        """Join the means of up to ten bins of about equally many points. Ties share a bin."""
        bins = ((x.rank().to_numpy() - 1) * min(10, max(len(x) // 8, 2)) // len(x)).astype(int)
        counts = np.bincount(bins)
        means = [np.bincount(bins, each)[counts > 0] / counts[counts > 0] for each in (x, y)]
        self.line(means[0], means[1])

    def diagonal(self, *values: Any) -> None:
        """Add the dashed line of equality, over the range of these values."""
        joined = np.concatenate([np.asarray(each, dtype=float) for each in values])
        joined = joined[self._drawable(joined, joined)[2]]
        ends = np.array([joined.min(), joined.max()] if len(joined) else [])
        self.layers.append(Layer("guide", ends, ends, GREY))

    def bars(self, start: Any, end: pd.Series, width: int = 12) -> None:
        """Add a horizontal bar for each row."""
        x, y, kept = self._drawable(end, range(len(end)))
        starts = np.broadcast_to(np.asarray(start, dtype=float), len(x))[kept]
        self.layers.append(
            Layer("bars", x[kept], y[kept], BLUE, "", end.index[kept], starts, width)
        )

    def as_data(self, ids: pd.Index) -> dict[str, Any]:
        """Give the chart as its script takes it, with each area as a position in `ids`."""
        layers = [
            {
                "kind": layer.kind,
                "x": _short(layer.x),
                "y": _short(layer.y),
                "start": None if layer.start is None else _short(layer.start),
                "areas": None if layer.areas is None else ids.get_indexer(layer.areas).tolist(),
                "colour": layer.colour,
                "width": layer.width,
                "label": in_each_language(layer.label) if layer.label else None,
            }
            for layer in self.layers
        ]
        axes = {
            name: {
                "title": in_each_language(title),
                "log": name in self.log,
                "rules": list(rules),
                "names": list(map(in_each_language, names)),
            }
            for name, title, rules, names in (
                ("x", self.x, self.x_rules, self.column_names),
                ("y", self.y, self.y_rules, self.row_names),
            )
        }
        return {"layers": layers, **axes}

    def _drawable(self, x: Any, y: Any) -> tuple[Array, Array, Array]:
        """Give both as arrays, and the positions that these axes can show."""
        x, y = (pd.Series(each).to_numpy(float, na_value=np.nan) for each in (x, y))
        usable = np.isfinite(x) & np.isfinite(y)
        for name, values in (("x", x), ("y", y)):
            usable &= values > 0 if name in self.log else True
        return x, y, np.flatnonzero(usable)


def _short(values: Array) -> list[float]:
    """Round to four figures, or more where the values differ only beyond them."""
    size = np.abs(values)
    spread = np.ptp(values) if len(values) else 0
    scale = np.where(size > 0, np.minimum(size, spread or np.inf), 1)
    power = np.clip(3 - np.floor(np.log10(scale)), 0, 22)
    return (np.round(values * 10**power) / 10**power).tolist()
