"""A report, from sections of charts and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sae_io.language.wording import LANGUAGES
from sae_report.charts import Chart
from sae_report.document import COMMON_WORDS, in_each_language, render_document
from sae_report.tables import AreaLink, Listing


@dataclass
class Section:
    title: str
    note: str = ""
    facts: dict[str, object] = field(default_factory=dict)
    charts: list[Chart] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    map_note: str = ""  # the section that has one shows the map
    indicator: str = ""  # the one that choosing an area here opens


@dataclass(frozen=True)
class Point:
    """One thing to look at: a message, and the areas or groups that it concerns."""

    is_blocking: bool
    message: str
    places: Sequence[tuple[AreaLink | str, float | None]] = ()
    remark: str = ""
    advice: str = ""
    indicator: str = ""


@dataclass(frozen=True)
class Verdict:
    tone: str  # good, caution or stop
    headline: str
    points: Sequence[Point] = ()
    notes: Sequence[str] = ()
    commands: Mapping[str, str] = field(default_factory=dict)  # by what each is for
    outcome: Listing | None = None  # what the public would get


def render_page(
    title: str,
    verdict: Verdict | None,
    sections: list[Section],
    areas: dict[str, Any] | None = None,
    languages: Sequence[str] = LANGUAGES,
    meanings: Mapping[str, str] | None = None,
) -> str:
    """Render a report.

    Args:
        title: Its heading.
        verdict: What it starts with, if anything.
        sections: The rest.
        areas: From `panel_data`, so that an area can be chosen and explained.
        languages: Those that it is in.
        meanings: Those of the symbols in its tables and its panel.
    """
    ids = pd.Index(areas["ids"] if areas else [])
    charts = [chart.as_data(ids) for section in sections for chart in section.charts]
    meanings = meanings or {}
    data = {
        "charts": charts,
        "words": {key: in_each_language(text) for key, text in COMMON_WORDS.items()},
        "meanings": {symbol: in_each_language(text) for symbol, text in meanings.items()},
        **(areas or {}),
    }
    content = {"verdict": verdict, "sections": sections, "meanings": meanings}
    return render_document("report", title, data, languages, has_areas=bool(areas), **content)
