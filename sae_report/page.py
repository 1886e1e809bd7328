"""One offline HTML page, from sections of charts and tables."""

import base64
import hashlib
from dataclasses import dataclass, field
from importlib.resources import files
from numbers import Integral, Real

import pandas as pd

from sae_report.charts import Chart


@dataclass
class Listing:
    """A table. `note` says how to read it, or what was left off."""

    title: str
    rows: pd.DataFrame
    note: str = ""
    searchable: bool = False


@dataclass
class Section:
    title: str
    note: str = ""
    facts: dict[str, object] = field(default_factory=dict)
    charts: list[Chart] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    wide_charts: list[Chart] = field(default_factory=list)
    series: dict[str, object] | None = None  # see area_series


@dataclass(frozen=True)
class Verdict:
    tone: str  # good, caution or stop
    headline: str
    blocking: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    note: str = ""


def show_number(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral) or 1000 <= abs(float(value)) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def render_page(title: str, verdict: Verdict | None, sections: list[Section]) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("sae_report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {"number": show_number, "cells": _cells, "numeric": _numeric}
    templates = files("sae_report").joinpath("templates")
    script = "".join(
        templates.joinpath(n).read_text(encoding="utf-8") for n in ("page.js", "series.js")
    )
    return environment.get_template("page.html").render(
        title=title,
        verdict=verdict,
        sections=sections,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _numeric(rows: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(kind) for kind in rows.dtypes]


def _cells(rows: pd.DataFrame) -> str:
    """The body of a table. Built here since a template is slow over thousands of rows."""
    from markupsafe import Markup, escape

    columns = []
    for (_, values), numeric in zip(rows.items(), _numeric(rows), strict=True):
        present = values.astype(object).where(values.notna(), None).tolist()
        if numeric:
            columns.append([f"<td class=n>{show_number(value)}</td>" for value in present])
        else:
            columns.append([f"<td>{escape(show_number(value))}</td>" for value in present])
    return Markup("\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True)))
