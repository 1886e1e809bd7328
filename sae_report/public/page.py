"""The public page. It is given public tables only, so it cannot hold anything else."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sae_core.measures.measuring import CHANGES, MEANS
from sae_core.text import Text
from sae_io.exports.public_measures import NEW_METHOD, NOT_ADJUSTED
from sae_io.exports.public_table import Presentation, presentations, public_notes, title_of
from sae_io.language.wording import Day, Month
from sae_io.store.entries import Entry
from sae_report.document import in_each_language, render_document
from sae_report.over_time import month_data, presentation_data, published_figures
from sae_report.places import place_data
from sae_report.public.month import PublicMonth
from sae_report.public.places import all_places, former_places, geography_data, list_places
from sae_report.public.words import DOWNLOADS, WORDS
from sae_report.shapes import shapes_for
from sae_report.tables import MOST_AREAS, plain_key

PUBLIC_PAGE = "index.html"

_MOST_AREA_MONTHS = 2_500_000  # a browser holds little more
_MOST_MEASURED_MONTHS = 13
_MOST_MEASURED_PLACE_MONTHS = 10_000


def public_page(
    months: Mapping[str, PublicMonth],
    files: list[str],
    shapes: dict[str, Any] | None,
    relations: dict[str, Any] | None,
    notices: Sequence[Entry] = (),
    *,
    is_series: bool = False,
) -> str:
    """Render the page.

    Args:
        months: The months that it shows, oldest first.
        files: The files beside it, which it links to.
        shapes: The map, if there is one.
        relations: Those of the latest month's places.
        notices: The revisions and withdrawals that readers are told of.
        is_series: Whether it is kept current. A release's page is not, and links to one that is.
    """
    month, latest = list(months.items())[-1]
    # The newest label, unit and name win.
    shown = presentations(latest.settings)
    for each in reversed(list(months.values())):
        shown |= {k: v for k, v in presentations(each.settings).items() if k not in shown}
    places = list_places(months)
    charted = dict(list(months.items())[-max(1, _MOST_AREA_MONTHS // len(places)) :])
    indicators = [
        _indicator_data(name, each, charted, places.index) for name, each in shown.items()
    ]
    _add_measures(indicators, shown, charted, places.index)
    data = place_data(places) | {
        **geography_data(places, relations),
        **former_places(months, places),
        "months": [
            named | {"version": each.version, "made": in_each_language(Day(each.made_at))}
            for named, each in zip(month_data(list(charted)), charted.values(), strict=True)
        ],
        "mostRows": MOST_AREAS,
        "indicators": indicators,
        "errors": relations["errors"] if relations else {},
        "shapes": shapes_for(shapes, places.index),
        "words": {key: in_each_language(text) for key, text in WORDS.items()},
    }
    period: str = Month(month)
    if len(charted) > 1:
        period = Text("{} to {}", Month(next(iter(charted))), Month(month))
    if latest.measures is not None:
        period = Text("{}, {}", period, NOT_ADJUSTED)
    return render_document(
        "public",
        title_of(latest.settings),
        data,
        period=period,
        has_map=shapes is not None,
        has_regions=bool(relations),
        notes=public_notes(latest.settings)[1:],  # the page has its own on method
        downloads={name: text for name, text in DOWNLOADS.items() if name in files},
        notices=list(map(_notice, notices)),
        listing=all_places(month, latest, places, shown),
        meanings=plain_key(latest.settings),
        version={"month": Month(month), "number": latest.version, "day": Day(latest.made_at)},
        is_series=is_series,
    )


def _indicator_data(
    name: str, shown: Presentation, months: Mapping[str, PublicMonth], ids: pd.Index
) -> dict[str, Any]:
    own = [presentations(each.settings).get(name, shown).decimals for each in months.values()]
    figures = []
    for each in months.values():
        settings = each.settings
        is_there = name in settings.modelled_as
        meanings = {symbol: in_each_language(text) for symbol, text in plain_key(settings).items()}
        figures.append(
            published_figures(each.levels, name, shown, ids, max(own))
            | {
                "level": round(100 * settings.confidence_of(name), 6) if is_there else None,
                "meanings": meanings,
            }
        )
    return presentation_data(name, shown, max(own)) | {"figures": figures}


def _add_measures(
    indicators: list[dict[str, Any]],
    shown: Mapping[str, Presentation],
    months: Mapping[str, PublicMonth],
    ids: pd.Index,
) -> None:
    """Add the changes and means to the figures of the latest months. The files have all."""
    count = min(_MOST_MEASURED_MONTHS, max(1, _MOST_MEASURED_PLACE_MONTHS // len(ids)))
    for position, each in list(enumerate(months.values()))[-count:]:
        for kind in (*CHANGES, *MEANS):
            rows = each.measure(kind)
            if kind in CHANGES and len(rows):
                is_broken = rows["note"].str.contains(NEW_METHOD, regex=False)
                rows = rows.assign(quality=rows["direction"].mask(is_broken, "broken"), symbol="")
            for own in indicators if len(rows) else ():
                figures = published_figures(rows, own["id"], shown[own["id"]], ids, own["decimals"])
                own["figures"][position][kind] = figures


def _notice(entry: Entry) -> str:
    if entry.event == "revised":
        first, last = map(Month, entry.months)
        day = Day(entry.notice_date)
        return Text(
            "The figures of {} to {} were revised on {}: {}", first, last, day, entry.reason
        )
    return Text(
        "Version {} of {} was withdrawn on {}: {}",
        entry.version,
        Month(entry.month),
        Day(entry.at),
        entry.reason,
    )
