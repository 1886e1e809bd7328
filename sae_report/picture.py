"""A small PNG of a chart, for Prefect's artifacts, which run no script."""

import base64
import io
from typing import Any

import numpy as np

from sae_core.arrays import Array
from sae_report.charts import GREY, Chart

_SIZE = (640, 360)
_PLOT = {"x": (70, 620), "y": (305, 15)}  # pixels at each axis's low and high end
_INK = "#1d2733"


class _Axis:
    """A linear axis, with round ticks."""

    def __init__(self, name: str, values: Array) -> None:
        self._pixels = _PLOT[name]
        margin = (np.ptp(values) or abs(values[0]) or 1) / 25
        self._range = (values.min() - margin, values.max() + margin)
        rough = (self._range[1] - self._range[0]) / 7
        unit = 10 ** np.floor(np.log10(rough))
        step = next(unit * each for each in (1, 2, 5, 10) if unit * each >= rough)
        self.ticks = step * np.arange(np.ceil(self._range[0] / step), self._range[1] / step) + 0.0

    def __call__(self, values: Array | float) -> Any:
        return np.interp(values, self._range, self._pixels)


def picture_uri(chart: Chart) -> str:
    """Draw a chart of points and lines, on linear axes, as a data URI."""
    from PIL import Image, ImageDraw, ImageFont

    x = _Axis("x", np.concatenate([layer.x for layer in chart.layers]))
    y = _Axis("y", np.concatenate([*(layer.y for layer in chart.layers), chart.y_rules]))
    (left, right), (bottom, top) = _PLOT.values()
    image = Image.new("P", _SIZE, "white")
    draw = ImageDraw.Draw(image)
    font = ImageFont.load_default(14)
    draw.line([(left, top), (left, bottom), (right, bottom)], _INK)
    for tick in x.ticks:
        draw.text((float(x(tick)), bottom + 6), f"{tick:.6g}", _INK, font, "mt")
    for tick in y.ticks:
        draw.text((left - 6, float(y(tick))), f"{tick:.6g}", _INK, font, "rm")
    draw.text(((left + right) / 2, bottom + 30), chart.x, _INK, font, "mt")
    draw.text((left + 8, top - 12), chart.y, _INK, font)
    for height in chart.y_rules:
        draw.line([(left, float(y(height))), (right, float(y(height)))], GREY)
    for layer in chart.layers:
        places = list(zip(x(layer.x).tolist(), y(layer.y).tolist(), strict=True))
        if layer.kind == "points":
            for place in places:
                draw.circle(place, 2, layer.colour)
        else:
            draw.line(places, layer.colour, 3)
    content = io.BytesIO()
    image.save(content, "png", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
