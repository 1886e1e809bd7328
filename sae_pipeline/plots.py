"""An indicator's charts for a notebook."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some, require_choice
from sae_io.exports.breaks import stored_breaks
from sae_io.exports.public_table import rows_of
from sae_io.workspace import Workspace
from sae_report.charts import BLUE, GREY, ORANGE
from sae_report.review.month_report import boundary_shapes
from sae_steps.check.review import Review
from schemas.months import month_range

KINDS = ("residuals", "shrinkage", "map", "series")

_SIZE: dict[str, Any] = {"width": 380, "height": 260}
_TIPS = ["area_id:N", "area_name:N", "sample_size:Q", "direct:Q", "estimate:Q", "quality:N"]
_FREE = alt.Scale(zero=False)


def plot_indicator(
    workspace: Workspace, review: Review, name: str, kind: str | None, areas: Sequence[str] | None
) -> alt.TopLevelMixin:
    """Draw one kind of chart for an indicator, or all the kinds that it has."""
    inputs = review.draft.inputs
    require_choice("indicator", name, list(inputs.settings.modelled_as))
    rows = rows_of(review.draft.estimates, name)
    offered: dict[str, Callable[[], Any]] = {}
    if name in inputs.settings.indicators:
        offered = {"residuals": lambda: _residuals(rows), "shrinkage": lambda: _shrinkage(rows)}
    shapes = None
    if kind in (None, "map"):
        shapes, _ = boundary_shapes(workspace, inputs.month, inputs.areas)
    if shapes or inputs.places is not None:
        offered["map"] = lambda: _map(rows, shapes, inputs.places)
    offered["series"] = lambda: _series(review, name, _chosen(rows, areas))
    if kind is None:
        charts = [draw() for draw in offered.values()]
        whole = alt.concat(*charts, columns=2, title=f"{name}, {inputs.month}")
        return whole.resolve_scale(color="independent")
    require_choice("kind", kind, KINDS)
    if kind == "map" and kind not in offered:
        raise DataError("a map needs boundaries, or a longitude and a latitude in areas")
    if kind not in offered:
        modelled = " or ".join(inputs.settings.indicators)
        raise DataError(f"{name} is derived, so it has no {kind}; plot {modelled}")
    return offered[kind]()


def _records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(rows.reset_index().to_json(orient="records", double_precision=15))


def _chart(rows: pd.DataFrame) -> alt.Chart:
    """Start a chart from plain values, since Altair refuses a DataFrame of over 5,000 rows."""
    return alt.Chart({"values": _records(rows)})


def _residuals(rows: pd.DataFrame) -> Any:
    points = (
        _chart(rows[rows["residual"].notna()])
        .mark_circle(color=BLUE)
        .encode(
            x=alt.X("sample_size:Q", title="Sample size", scale=alt.Scale(type="log")),
            y=alt.Y("residual:Q", title="Standardised residual"),
            tooltip=_TIPS,
        )
    )
    guides = _chart(pd.DataFrame({"y": [-1.96, 0, 1.96]}))
    rules = guides.mark_rule(color=GREY, strokeDash=[4, 4]).encode(y="y:Q")
    title = alt.Title("Residuals", subtitle="About 95% should lie between the outer lines.")
    return (rules + points).properties(title=title, **_SIZE)


def _shrinkage(rows: pd.DataFrame) -> Any:
    sampled = rows[rows["direct"].notna()]
    points = (
        _chart(sampled)
        .mark_circle()
        .encode(
            x=alt.X("direct:Q", title="Direct estimate", scale=_FREE),
            y=alt.Y("estimate:Q", title="Estimate", scale=_FREE),
            color=alt.Color("gamma:Q", title="Weight on direct", scale=alt.Scale(scheme="viridis")),
            tooltip=_TIPS,
        )
    )
    ends = pd.DataFrame({"at": [sampled["direct"].min(), sampled["direct"].max()]})
    equal = _chart(ends).mark_line(color=GREY, strokeDash=[4, 4]).encode(x="at:Q", y="at:Q")
    title = alt.Title("Shrinkage", subtitle="On the line, an estimate equals the direct one.")
    return (equal + points).properties(title=title, **_SIZE)


def _map(rows: pd.DataFrame, shapes: dict[str, Any] | None, places: pd.DataFrame | None) -> Any:
    colour = alt.Color("estimate:Q", title="Estimate", scale=alt.Scale(scheme="viridis"))
    if shapes and shapes["outlines"]:
        outlines = dict(zip(shapes["ids"], shapes["outlines"], strict=True))
        features = [
            each | {"type": "Feature", "geometry": _geometry(outlines[each["area_id"]])}
            for each in _records(rows)
            if outlines.get(each["area_id"])
        ]
        chart = alt.Chart({"values": features}).mark_geoshape(stroke="white", strokeWidth=0.3)
        chart = chart.project("identity")
    else:
        if shapes:  # already projected, with y downwards
            places = pd.DataFrame(
                {"longitude": shapes["x"], "latitude": shapes["y"]}, shapes["ids"]
            )
        chart = _chart(rows.join(places).dropna(subset="longitude")).mark_circle(opacity=1)
        chart = chart.encode(longitude="longitude:Q", latitude="latitude:Q")
        chart = chart.project("identity" if shapes else "equalEarth")
    return chart.encode(color=colour, tooltip=_TIPS).properties(title="Map", **_SIZE)


def _geometry(outlines: list[list[int]]) -> dict[str, Any]:
    rings = (np.reshape(steps, (-1, 2)).cumsum(axis=0).tolist() for steps in outlines)
    return {"type": "MultiPolygon", "coordinates": [[[*ring, ring[0]]] for ring in rings]}


def _chosen(rows: pd.DataFrame, areas: Sequence[str] | None) -> list[str]:
    if areas is None:
        sizes = rows["sample_size"]
        ranked = (sizes[sizes > 0] if (sizes > 0).any() else rows["estimate"]).sort_values().index
        return list(dict.fromkeys(ranked[[0, len(ranked) // 2, -1]]))
    chosen = [areas] if isinstance(areas, str) else list(areas)
    unknown = [repr(each) for each in chosen if each not in rows.index]
    if unknown or not chosen:
        got = list_some(unknown) or "none"
        raise DataError(f"areas takes ids, such as {rows.index[0]!r}; got {got}")
    return chosen


def _series(review: Review, name: str, areas: list[str]) -> Any:
    """Draw the published year before this month, which ends with this month's result."""
    rows = _over_the_months(review, name, areas)
    months = month_range(rows["month"].min(), review.draft.inputs.month)
    across = alt.X("month:O", title=None, scale=alt.Scale(domain=months))
    base = alt.Chart().encode(x=across, tooltip=_TIPS)
    layers = [
        base.mark_rule(color=BLUE, opacity=0.35, strokeWidth=6).encode(y="lower:Q", y2="upper:Q"),
        base.mark_line(color=BLUE, point=alt.OverlayMarkDef(color=BLUE)).encode(
            y=alt.Y("estimate:Q", title=None, scale=_FREE), detail="stretch:N"
        ),
        base.mark_point(color=ORANGE).encode(y="direct:Q"),
    ]
    title = alt.Title("Series", subtitle="Blue is the estimate and its interval; orange is direct.")
    panel = alt.layer(*layers, data={"values": _records(rows)}).properties(width=380, height=60)
    header = alt.Header(labelOrient="top", labelAnchor="start", labelPadding=2)
    by_area = panel.facet(row=alt.Row("area:N", title=None, header=header), title=title, spacing=6)
    return by_area.resolve_scale(y="independent")


def _over_the_months(review: Review, name: str, areas: list[str]) -> pd.DataFrame:
    """Gather these areas' rows. `stretch` changes at each break, so that no line crosses one."""
    months = [(each.estimates, stored_breaks(each)) for each in review.past_months]
    parts = []
    for table, breaks in [*months, (review.draft.estimates, review.breaks)]:
        own = table[(table["indicator"] == name) & table["area_id"].isin(areas)]
        is_break = own["area_id"].isin(breaks.areas) | (name in breaks.indicators)
        parts.append(own.assign(is_break=is_break))
    rows = pd.concat(parts, ignore_index=True)
    names = rows_of(review.draft.estimates, name)["area_name"]
    return rows.assign(
        area=rows["area_id"].map(names) + " (" + rows["area_id"] + ")",
        stretch=rows.groupby("area_id")["is_break"].cumsum(),
    )
