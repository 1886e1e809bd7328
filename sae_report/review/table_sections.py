"""The parts of a monthly report about the whole table: its raking, and its clear changes."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from sae_core.measures.measuring import CHANGES
from sae_core.text import Text
from sae_io.exports.public_measures import MEASURE_LABELS
from sae_io.exports.public_table import Presentation, presentations
from sae_report.page import Section
from sae_report.review.month_sections import raking_parts
from sae_report.review.subjects import ReportedMonth
from sae_report.tables import Listing, table_of

_MOST_CHANGES = 10


def raking_sections(month: ReportedMonth) -> Iterator[Section]:
    """Show the factors of each count that follows from the modelled rates."""
    for name, groups in month.rakings.items():
        chart, listing = raking_parts(groups, month.names)
        title = Text("{}: {}", Text("Raking"), presentations(month.settings)[name].label)
        yield Section(title, charts=[chart], listings=[listing])


def clear_changes_section(month: ReportedMonth) -> Iterator[Section]:
    """List each rate's largest changes whose intervals exclude 0, if the model gives changes."""
    changes = month.measures[month.measures["measure"].isin(list(CHANGES))]
    if changes.empty:
        return
    note = Text(
        "A change is clear if its interval excludes 0. Check the largest against what you know."
    )
    section = Section(Text("Largest clear changes"), note)
    shown = presentations(month.settings)
    rates = changes[~changes["indicator"].isin(list(month.settings.derivation.counts))]
    for (name, kind), rows in rates.groupby(["indicator", "measure"], sort=False):
        clear = rows[rows["direction"] != "unclear"]
        title = Text("{}: {}", shown[name].label, MEASURE_LABELS[kind])
        if len(clear):
            listing = _largest(title, clear, shown[name], len(rows), month)
            section.listings.append(replace(listing, indicator=month.settings.modelled_as[name]))
    if not section.listings:
        section.note = Text("No place has a clear change.")
    yield section


def _largest(
    title: str, clear: pd.DataFrame, shown: Presentation, places: int, month: ReportedMonth
) -> Listing:
    top = clear.loc[clear["estimate"].abs().nlargest(_MOST_CHANGES).index]
    figures = {
        shown.with_unit(Text("Before")): top["earlier"],
        shown.with_unit(Text("Now")): top["earlier"] + top["estimate"],
        Text("Change"): top["estimate"],
        Text("Lower"): top["lower"],
        Text("Upper"): top["upper"],
    }
    columns = {
        Text("Place"): month.place_cells(top),
        **{header: values * shown.factor for header, values in figures.items()},
    }
    rises = int((clear["direction"] == "up").sum())
    note = Text("Of {} places, {} are clearly up and {} down.", places, rises, len(clear) - rises)
    decimals = dict.fromkeys(figures, shown.decimals)
    return Listing(
        title, table_of(columns), note, False, decimals, {Text("Change"): top["quality"]}
    )
