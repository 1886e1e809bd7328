"""The parts of a monthly report beside the models: raking, change, findings and areas."""

from collections.abc import Sequence

import pandas as pd

from sae_core.text import Text, both
from sae_io.exports.public_table import Presentation
from sae_report.charts import Chart
from sae_report.page import Section
from sae_report.tables import Listing, area_links, table_of

MOST_AREAS = 1000

_MOST_GROUPS = 20
_NOTES_WITH_A_VALUE = {
    "unsampled: estimated from ": lambda source: Text("unsampled: estimated from {}", source),
    "direct estimate ": lambda reason: Text("direct estimate {}", reason),
}


def raking_parts(groups: pd.DataFrame) -> tuple[Chart, Listing]:
    furthest = (groups["factor"] - 1).abs().sort_values(ascending=False).index
    shown = groups.loc[furthest[:_MOST_GROUPS], "factor"].sort_values()
    chart = Chart(
        Text("Raking factors"),
        Text("The total over the sum of its areas. Near 1, they agree."),
        Text("Factor"),
        x_rules=[1],
        row_names=list(map(_group_name, shown.index)),
    )
    chart.points(shown.to_numpy(), range(len(shown)))
    listed = groups.loc[furthest[:MOST_AREAS]]
    columns = {
        Text("Group"): list(map(_group_name, listed.index)),
        Text("Sum of areas"): listed["unraked"],
        Text("Total"): listed["total"],
        Text("Factor"): listed["factor"],
    }
    return chart, Listing(Text("Raking"), table_of(columns), decimals={"Factor": 3})


def _group_name(group: str) -> str:
    return Text("all areas") if group == "all areas" else str(group)


def change_section(
    title: str, changes: list[tuple[Presentation, pd.DataFrame]], names: pd.Series
) -> Section:
    """Show what moved. `changes` holds the result of `compare_estimates` for each indicator."""
    section = Section(title)
    reading = Text("Areas off the dashed line have changed. Look for those far from it.")
    for shown, change in changes:
        if change.empty:
            continue
        before, now = shown.with_unit(Text("Before")), shown.with_unit(Text("Now"))
        change = change.assign(old=change["old"] * shown.factor, new=change["new"] * shown.factor)
        chart = Chart(shown.label, reading, before, now)
        chart.diagonal(change["old"], change["new"])
        chart.points(change["old"], change["new"])
        section.charts.append(chart)
        top = change.loc[change["standardised"].abs().nlargest(5).index]
        columns = {
            Text("Area"): area_links(top.index, names),
            before: top["old"],
            now: top["new"],
            Text("Change in standard errors"): top["standardised"].round(1),
        }
        decimals = dict.fromkeys([before, now], shown.decimals)
        heading = Text("Largest changes: {}", shown.label)
        section.listings.append(Listing(heading, table_of(columns), decimals=decimals))
    return section if section.charts else Section(title, Text("No area is in both."))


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
    indicators: list[tuple[Presentation, pd.DataFrame]],
    areas: pd.DataFrame,
    flagged: set[str | None],
    derived: Sequence[tuple[Presentation, pd.DataFrame]] = (),
) -> Section:
    """List each indicator's rows, and the `derived` ones side by side.

    Beyond MOST_AREAS, only the areas that most need a look are listed.
    """
    note = Text("Choose an area to see how its figure came about. A heading sorts its column.")
    chosen = areas.index
    if len(areas) > MOST_AREAS:
        residuals = [rows["residual"].abs() for _, rows in indicators if "residual" in rows]
        interest = pd.concat(residuals, axis=1).max(axis=1).fillna(0)
        interest += 1e6 * interest.index.isin(list(flagged))
        chosen = interest.nlargest(MOST_AREAS).index.sort_values()
        note = Text(
            "Of {} areas, these {} have a finding or the largest residuals. The search finds all.",
            len(areas),
            MOST_AREAS,
        )
    listings = [_areas_listing(shown, rows.loc[chosen], areas) for shown, rows in indicators]
    if derived:
        listings.append(_derived_listing(derived, areas.loc[chosen]))
    return Section(Text("Areas"), note, listings=listings)


def _derived_listing(
    derived: Sequence[tuple[Presentation, pd.DataFrame]], areas: pd.DataFrame
) -> Listing:
    columns: dict[str, object] = {Text("Area"): area_links(areas.index, areas["area_name"])}
    decimals = {}
    for shown, rows in derived:
        header = shown.with_unit(shown.label)
        columns[header] = rows["estimate"][areas.index] * shown.factor
        columns[Text("{}: {}", Text("Quality"), shown.label)] = rows["quality"][areas.index]
        decimals[header] = shown.decimals
    return Listing(
        Text("The rest of the table"), table_of(columns), searchable=True, decimals=decimals
    )


def _areas_listing(shown: Presentation, rows: pd.DataFrame, areas: pd.DataFrame) -> Listing:
    columns: dict[str, object] = {Text("Area"): area_links(rows.index, areas["area_name"])}
    decimals = {}
    for name, header, factor, places in (
        ("sample_size", Text("Sample"), 1, 0),
        ("direct", shown.with_unit(Text("Direct")), shown.factor, shown.decimals),
        ("estimate", shown.with_unit(Text("Estimate")), shown.factor, shown.decimals),
        ("lower", Text("Lower"), shown.factor, shown.decimals),
        ("upper", Text("Upper"), shown.factor, shown.decimals),
        ("cv", Text("CV (%)"), 100, 1),
        ("gamma", Text("Weight on the survey (%)"), 100, 0),
        ("residual", Text("Residual"), 1, 1),
    ):
        if name in rows:
            columns[header] = rows[name].astype(float) * factor
            decimals[header] = places
    if "quality" in rows:
        columns[Text("Quality")] = rows["quality"]
    if "note" in rows:
        worded = {note: note_in_words(note) for note in rows["note"].unique()}
        columns[Text("Note")] = [worded[note] for note in rows["note"].tolist()]
    return Listing(shown.label, table_of(columns), searchable=True, decimals=decimals)
