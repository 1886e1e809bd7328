"""The parts of a report that list groups and areas."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from sae_core.text import Text, both
from sae_io.exports.place_names import PlaceNames
from sae_io.exports.public_table import Presentation
from sae_report.charts import Chart
from sae_report.page import Section
from sae_report.tables import MOST_AREAS, Listing, area_links, table_of

_MOST_GROUPS = 20
_MOST_PRINTED = 40
_LARGE_RESIDUAL = 3
_NOTES_WITH_A_VALUE = {
    "unsampled: estimated from ": lambda source: Text("unsampled: estimated from {}", source),
    "direct estimate ": lambda reason: Text("direct estimate {}", reason),
}


def raking_parts(groups: pd.DataFrame, names: PlaceNames) -> tuple[Chart, Listing]:
    furthest = (groups["factor"] - 1).abs().sort_values(ascending=False).index
    shown = groups.loc[furthest[:_MOST_GROUPS], "factor"].sort_values()
    chart = Chart(
        Text("Raking factors"),
        Text("The total over the sum of its areas. Near 1, they agree."),
        Text("Factor"),
        x_rules=[1],
        row_names=[_group_name(each, names) for each in shown.index],
    )
    chart.points(shown.to_numpy(), range(len(shown)))
    listed = groups.loc[furthest[:MOST_AREAS]]
    columns = {
        Text("Group"): [_group_name(each, names) for each in listed.index],
        Text("Sum of areas"): listed["unraked"],
        Text("Total"): listed["total"],
        Text("Factor"): listed["factor"],
    }
    return chart, Listing(Text("Raking"), table_of(columns), decimals={"Factor": 3})


def _group_name(group: str, names: PlaceNames) -> str:
    return Text("all areas") if group == "all areas" else names.province(str(group))


def note_in_words(note: str) -> str:
    """Give a note of estimates.csv back the translations that it lost in the table."""
    joined = ""
    for part in filter(None, note.split("; ")):
        text = Text(part)
        for start, reword in _NOTES_WITH_A_VALUE.items():
            if part.startswith(start):
                text = reword(both(map(Text, part.removeprefix(start).split(" and "))))
        joined = Text("{}; {}", joined, text) if joined else text
    return joined


def areas_section(
    indicators: Mapping[str, tuple[Presentation, pd.DataFrame]],
    areas: pd.DataFrame,
    flagged: Collection[str | None],
    derived: Collection[tuple[Presentation, pd.DataFrame]] = (),
) -> Section:
    """List each indicator's rows, and the `derived` ones side by side.

    Beyond MOST_AREAS, and on paper, only the areas that most need a look are listed.
    """
    residuals = [rows["residual"].abs() for _, rows in indicators.values() if "residual" in rows]
    interest = pd.concat(residuals, axis=1).max(axis=1).fillna(0)
    interest += 1e6 * interest.index.isin(list(flagged))
    note = Text("Choose an area to see how its figure came about. A heading sorts its column.")
    chosen = areas.index
    if len(areas) > MOST_AREAS:
        chosen = interest.nlargest(MOST_AREAS).index.sort_values()
        note = Text(
            "Of {} areas, these {} have a finding or the largest residuals. The search finds all.",
            len(areas),
            MOST_AREAS,
        )
    listings = [
        replace(_areas_listing(shown, rows.loc[chosen], areas), indicator=name)
        for name, (shown, rows) in indicators.items()
    ]
    if derived:
        listings.append(_derived_listing(derived, areas.loc[chosen]))
    printed = chosen.isin(interest[interest > _LARGE_RESIDUAL].nlargest(_MOST_PRINTED).index)
    listings = [replace(each, printed=printed.tolist()) for each in listings]
    return Section(Text("Areas"), note, listings=listings)


def _derived_listing(
    derived: Collection[tuple[Presentation, pd.DataFrame]], areas: pd.DataFrame
) -> Listing:
    columns: dict[str, object] = {Text("Area"): area_links(areas.index, areas["area_name"])}
    decimals, symbols = {}, {}
    for shown, rows in derived:
        header = shown.with_unit(shown.label)
        columns[header] = rows["estimate"][areas.index] * shown.factor
        symbols[header] = rows["quality"][areas.index]
        decimals[header] = shown.decimals
    return Listing(Text("The rest of the table"), table_of(columns), "", True, decimals, symbols)


def _areas_listing(shown: Presentation, rows: pd.DataFrame, areas: pd.DataFrame) -> Listing:
    columns: dict[str, object] = {Text("Area"): area_links(rows.index, areas["area_name"])}
    decimals = {}
    estimate = shown.with_unit(Text("Estimate"))
    for name, header, factor, places in (
        ("estimate", estimate, shown.factor, shown.decimals),
        ("lower", Text("Lower"), shown.factor, shown.decimals),
        ("upper", Text("Upper"), shown.factor, shown.decimals),
        ("cv", Text("CV (%)"), 100, 1),
        ("direct", shown.with_unit(Text("Direct")), shown.factor, shown.decimals),
        ("sample_size", Text("Sample"), 1, 0),
        ("gamma", Text("Weight on the survey (%)"), 100, 0),
        ("residual", Text("Residual"), 1, 1),
    ):
        if name in rows:
            columns[header] = rows[name].astype(float) * factor
            decimals[header] = places
    symbols = {estimate: rows["quality"]} if "quality" in rows else {}
    if "note" in rows:
        worded = {note: note_in_words(note) for note in rows["note"].unique()}
        columns[Text("Note")] = [worded[note] for note in rows["note"].tolist()]
    return Listing(shown.label, table_of(columns), "", True, decimals, symbols)
