"""A report, from sections of charts and tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sae_io.language.wording import LANGUAGES
from sae_report.charts import Chart
from sae_report.document import render_document
from sae_report.tables import AreaLink, Listing


@dataclass
class Section:
    title: str
    note: str = ""
    facts: dict[str, object] = field(default_factory=dict)
    charts: list[Chart] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    map_note: str = ""  # the section that has one shows the map


@dataclass(frozen=True)
class Point:
    """One thing to look at: a message, and the areas or groups that it concerns."""

    is_blocking: bool
    message: str
    places: Sequence[tuple[AreaLink | str, float | None]] = ()
    remark: str = ""


@dataclass(frozen=True)
class Verdict:
    tone: str  # good, caution or stop
    headline: str
    points: Sequence[Point] = ()
    notes: Sequence[str] = ()
    command: str = ""


def render_page(
    title: str,
    verdict: Verdict | None,
    sections: list[Section],
    areas: dict[str, Any] | None = None,
    languages: Sequence[str] = LANGUAGES,
) -> str:
    """Render a report. With `areas`, from `panel_data`, an area can be chosen and explained."""
    ids = pd.Index(areas["ids"] if areas else [])
    charts = [chart.as_data(ids) for section in sections for chart in section.charts]
    data = {"charts": charts, **(areas or {})}
    return render_document(
        "report", title, data, languages, verdict=verdict, sections=sections, has_areas=bool(areas)
    )
