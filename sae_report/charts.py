"""Drawing one chart as a PNG. Labels may be users' text, so none is read as mathematics."""

import base64
import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array

BLUE, ORANGE, GREY, GREEN, RED = "#1f6fb2", "#e08214", "#8a94a0", "#2a9d78", "#c0392b"
PALETTE = (BLUE, ORANGE, GREEN, RED, "#7b52ab", "#8c6d31", "#17becf", "#d65fa8", "#444444")

_MOST_POINTS = 20_000
_DRAWING = threading.Lock()  # matplotlib's settings are global
_STYLE: Any = {
    "font.size": 8.5,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "white",
    "legend.fontsize": 8,
}


@dataclass
class Chart:
    """`reading` is one line on how to read it."""

    title: str
    reading: str
    key: bool = False  # also shown in the Prefect UI
    png: bytes = field(default=b"", repr=False)

    @property
    def uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


class Canvas:
    def __init__(self, axes: Any) -> None:
        self.axes = axes

    def points(self, x: Any, y: Any, colour: str = BLUE, label: str | None = None) -> None:
        x = np.asarray(x, dtype=float)
        y = np.asarray(y, dtype=float)
        if len(x) > _MOST_POINTS:  # thin out the bulk, and keep the extremes
            order = np.argsort(np.nan_to_num(y))
            keep = np.r_[order[:500], order[:: len(x) // _MOST_POINTS + 1], order[-500:]]
            x = x[keep]
            y = y[keep]
        size, alpha = (4.5, 0.8) if len(x) < 150 else (3, 0.55) if len(x) < 3000 else (1.5, 0.3)
        self.axes.plot(x, y, "o", color=colour, ms=size, mew=0, alpha=alpha, label=label)

    def line(self, x: Any, y: Any, colour: str = ORANGE, label: str | None = None) -> None:
        x = np.asarray(x, dtype=float)
        y = np.asarray(y, dtype=float)
        order = np.argsort(x, kind="stable")[:: len(x) // _MOST_POINTS + 1]
        self.axes.plot(x[order], y[order], color=colour, lw=1.4, label=label)

    def trend(self, x: pd.Series, y: pd.Series) -> None:
        """Means in up to ten bins of about equally many points. Ties share a bin."""
        bins = x.rank().sub(1) * min(10, max(len(x) // 8, 2)) // len(x)
        self.line(x.groupby(bins).mean(), y.groupby(bins).mean())

    def levels(self, *heights: float) -> None:
        for height in heights:
            self.axes.axhline(height, color=GREY, lw=0.8, ls="--", zorder=1)

    def diagonal(self, *values: Any) -> None:
        ends = [min(np.nanmin(each) for each in values), max(np.nanmax(each) for each in values)]
        self.axes.plot(ends, ends, color=GREY, lw=0.8, ls="--", zorder=1)

    def name_rows(self, labels: Sequence[str]) -> None:
        self.axes.set_yticks(range(len(labels)), [str(label)[:26] for label in labels])
        self.axes.invert_yaxis()
        self.axes.figure.subplots_adjust(left=0.4)

    def name_columns(self, labels: Sequence[str], most: int = 6) -> None:
        step = -(-len(labels) // most)
        self.axes.set_xticks(range(0, len(labels), step), list(labels)[::step])


@contextmanager
def drawing(
    chart: Chart,
    x: str = "",
    y: str = "",
    *,
    log: str = "",
    size: tuple[float, float] | None = None,
) -> Iterator[Canvas]:
    """Fills `chart.png` on leaving. `log` names the logarithmic axes: x, y or xy."""
    from matplotlib import rc_context
    from PIL import Image

    with _DRAWING, rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        axes = _blank_axes(log) if size is None else _new_axes(size, log)
        axes.set(xlabel=x[:60], ylabel=y[:45])
        yield Canvas(axes)
        for name in log:
            _label_log_axis(getattr(axes, f"{name}axis"))
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper right" if "x" in log else "upper left", markerscale=1.5)
        canvas = axes.figure.canvas
        content = io.BytesIO()
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        image.save(content, "png", compress_level=3)
    chart.png = content.getvalue()


def _new_axes(size: tuple[float, float], log: str) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    axes = FigureCanvasAgg(Figure(figsize=size, dpi=110)).figure.add_subplot()
    axes.set(**{f"{name}scale": "log" for name in log})
    # Fixed places spare matplotlib a pass over every tick label.
    axes.xaxis.set_label_coords(0.5, -0.125)
    axes.yaxis.set_label_coords(-0.195, 0.5)
    axes.set_title("", y=1)
    return axes


_reused_axes = cache(_new_axes)


def _blank_axes(log: str) -> Any:
    """Making axes and their ticks is half the cost of a chart, so one set is emptied and reused."""
    from matplotlib.ticker import MaxNLocator, ScalarFormatter

    axes = _reused_axes((4.3, 3), log)
    for artist in [*axes.lines, *axes.patches, *filter(None, [axes.get_legend()])]:
        artist.remove()
    axes.containers.clear()
    axes.relim()
    axes.set(xlim=(1, 2), ylim=(1, 2))
    axes.autoscale()
    axes.figure.subplots_adjust(left=0.19, right=0.96, bottom=0.155, top=0.94)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ScalarFormatter())
    return axes


def _label_log_axis(axis: Any) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1,) if high / low > 150 else (1, 2, 5), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def draw_map(chart: Chart, rings: list[tuple[str, Array]], values: pd.Series) -> Chart:
    from matplotlib.collections import PolyCollection

    # Holes are not cut, so an enclosed area is drawn after the one around it.
    rings = sorted(rings, key=lambda item: -float(np.prod(np.ptp(item[1], axis=0))))
    shown = values.reindex([area for area, _ in rings]).to_numpy()
    with drawing(chart, size=(8.8, 3.6)) as canvas:
        axes = canvas.axes
        axes.figure.subplots_adjust(left=0.01, right=0.93, bottom=0.03, top=0.97)
        edge = 0.3 if len(rings) < 3000 else 0
        shapes = PolyCollection([ring for _, ring in rings], edgecolors="face", linewidths=edge)
        shapes.set(array=shown, cmap="viridis", clim=tuple(np.nanpercentile(shown, [1, 99])))
        axes.add_collection(shapes)
        axes.autoscale_view()
        south, north = axes.dataLim.intervaly
        in_degrees = -90 <= south <= north <= 90
        axes.set_aspect(1 / np.cos(np.radians((south + north) / 2)) if in_degrees else 1)
        axes.set_axis_off()
        axes.figure.colorbar(shapes, ax=axes, fraction=0.03, pad=0.01, shrink=0.8, extend="both")
    return chart
