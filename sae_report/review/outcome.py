"""What a month puts before the public, beside last month and beside its last version."""

from contextlib import suppress

import pandas as pd

from sae_core import compare_estimates
from sae_core.text import Text
from sae_io.exports.folder import read_public_table
from sae_io.exports.public_table import (
    KEYS,
    Presentation,
    count_grades,
    presentations,
    public_table,
    rows_of,
)
from sae_io.language.wording import Month
from sae_io.store.release import Release, StoreError
from sae_io.store.stored_settings import stored_settings
from sae_report.charts import Chart
from sae_report.page import Section
from sae_report.review.subjects import ReportedMonth
from sae_report.tables import Listing, Numeral, area_links, table_of

_MOST_OF_EACH = 5  # of the largest changes, and of those in standard errors


def outcome_listing(month: ReportedMonth) -> Listing:
    """Count each indicator's figures by their quality, with last month's counts in brackets."""
    now = count_grades(month.estimates, month.settings)
    before, note = now[:0], ""
    for earlier in month.past_months[-1:]:
        with suppress(StoreError):  # damage is for `sae verify` to report
            before = count_grades(earlier.estimates, stored_settings(earlier))
            note = Text("The counts of {} are in brackets.", Month(earlier.month))
    withholds = month.settings.publication.withhold
    headers = {
        "unreliable": Text("Withheld") if withholds else Text("Unreliable"),
        "caution": Text("Use with caution"),
        "areas": Text("Areas"),
    }
    shown = presentations(month.settings)
    columns: dict[str, object] = {Text("Indicator"): [shown[name].label for name in now.index]}
    for grade, header in headers.items():
        columns[header] = [
            Numeral("{} ({})", count, before.at[name, grade])
            if name in before.index
            else Numeral("{}", count)
            for name, count in now[grade].items()
        ]
    return Listing(Text("What the public gets from it"), table_of(columns), note)


def change_since_month(month: ReportedMonth, earlier: Release) -> Section:
    """Show how the modelled figures moved since an earlier month."""
    section = Section(Text("Change since {}", Month(earlier.month)))
    for name in month.settings.indicators:
        _add_change(section, month, earlier, name, month.areas.index)
    section.note = "" if section.charts else Text("No area is in both.")
    return section


def change_since_version(month: ReportedMonth, last: Release) -> Section:
    """Count what the public would see change from the last version, and list the largest."""
    section = Section(Text("Change since version {}", last.version))
    old = read_public_table(last).set_index(KEYS)
    new = public_table(month.estimates, month.settings).set_index(KEYS)
    shared = new.index.intersection(old.index)
    compared = ["value", "lower", "upper", "quality"]
    then, now = old.loc[shared, compared], new.loc[shared, compared]
    differs = (then != now) & (then.notna() | now.notna())
    counts = (differs["value"], differs["quality"], differs["lower"] | differs["upper"])
    section.note = Text("No published figure or symbol has changed.")
    if differs.any(axis=None):
        section.note = Text(
            "Of {} published figures, {} have changed, as have {} symbols and {} intervals.",
            len(shared),
            *(int(each.sum()) for each in counts),
        )
    if len(old) + len(new) > 2 * len(shared):
        moved = Text(
            "{} figures are added, and {} removed.", *(len(t) - len(shared) for t in (new, old))
        )
        section.note = Text("{} {}", section.note, moved) if differs.any(axis=None) else moved
    changed = shared[differs["value"]].to_frame(index=False)
    for name, rows in changed.groupby("indicator", sort=False):
        _add_change(section, month, last, str(name), pd.Index(rows["area_id"]))
    return section


def _add_change(
    section: Section, month: ReportedMonth, earlier: Release, name: str, listed: pd.Index
) -> None:
    change = compare_estimates(month.rows[name], rows_of(earlier.estimates, name))
    if change.empty:
        return
    shown = presentations(month.settings)[name]
    model = month.settings.modelled_as[name]
    change = change.assign(**change[["old", "new", "change"]] * shown.factor)
    reading = Text("Areas off the dashed line have changed. Look for those far from it.")
    axes = shown.with_unit(Text("Before")), shown.with_unit(Text("Now"))
    chart = Chart(shown.label, reading, *axes, indicator=model)
    chart.diagonal(change["old"], change["new"])
    chart.points(change["old"], change["new"])
    section.charts.append(chart)
    listing = _largest(change[change.index.isin(listed)], shown, month.areas["area_name"])
    listing.indicator = model
    section.listings += [listing] if len(listing.rows) else []


def _largest(change: pd.DataFrame, shown: Presentation, names: pd.Series) -> Listing:
    """List the largest changes as published, and those that are largest in standard errors."""
    figures = change[["old", "new"]].round(shown.decimals)
    change = change.assign(**figures, change=figures["new"] - figures["old"])
    change = change[change["change"] != 0]
    by_size, by_error = (
        change[key].abs().nlargest(_MOST_OF_EACH).index for key in ("change", "standardised")
    )
    top = change.loc[by_size.union(by_error)].sort_values("change", key=abs, ascending=False)
    numbers = {
        Text("Change (points)") if shown.unit == "percent" else Text("Change"): top["change"],
        shown.with_unit(Text("Before")): top["old"],
        shown.with_unit(Text("Now")): top["new"],
    }
    in_errors = Text("Change in standard errors")
    columns = {
        Text("Area"): area_links(top.index, names),
        **numbers,
        in_errors: top["standardised"],
    }
    decimals: dict[str, int] = dict.fromkeys(numbers, shown.decimals) | {in_errors: 1}
    title = Text("Largest changes: {}", shown.label)
    return Listing(title, table_of(columns), decimals=decimals)
