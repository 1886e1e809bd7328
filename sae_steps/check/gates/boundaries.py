"""Are the areas those of the month before, but for the changes that are declared?"""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from sae_core.errors import list_some
from sae_core.formulas.expressions import Expression, derive_columns
from sae_core.neighbours import ISLANDS
from sae_core.text import Text
from sae_io.store.release import Release
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.neighbours import SHAPELESS
from schemas.plausibility.findings import Finding, Severity

_MOST_GROWTH = 0.25


def expect_declared_boundaries(inputs: MonthInputs, published: Release | None) -> Iterator[Finding]:
    """Compare with the nearest earlier month that is published, or that a time model uses."""
    used = inputs.history[-1] if inputs.history else None
    if used and not (published and published.month > used.month):
        month, before = used.month, used.size
    elif published:
        month, before = published.month, _size_in(published, inputs)
    else:
        return
    crosswalk = inputs.crosswalk_from(month, before.index)
    expected = pd.concat([before.drop(crosswalk.old), crosswalk.summed(before)])
    now = inputs.size
    severity: Severity = "blocking" if inputs.settings.gates.boundary_change else "warning"
    advice = Text(
        "if boundaries or codes changed, add rows of month, old_id, new_id and share to "
        "inputs/area_changes.csv, such as {},OLD,NEW,1",
        inputs.month,
    )

    def finding(what: str, area: str, value: float | None = None) -> Finding:
        message = Text("{}; {}", what, advice)
        return Finding("boundary_change", severity, "areas", message, area, value)

    for area in now.index.difference(expected.index):
        yield finding(Text("an area has appeared since {}", month), area)
    for area in expected.index.difference(now.index):
        yield finding(Text("an area has vanished since {}", month), area)
    growth = (now / expected - 1).dropna() if now.name else now[:0]
    for area, value in growth[growth.abs() > _MOST_GROWTH].items():
        yield finding(
            Text("an area's population has changed by this share since {}", month), str(area), value
        )


def _size_in(release: Release, inputs: MonthInputs) -> pd.Series:
    """Give a release's areas, with their populations where it kept the columns for them."""
    rows = release.read("inputs/auxiliary.csv").set_index("area_id")
    for name, text in inputs.settings.derived.items():
        if set(Expression(text).columns) <= set(rows):
            rows = derive_columns(rows, {name: text})
    return rows.get(inputs.size.name, pd.Series(float("nan"), rows.index))


def without_shapeless_islands(inputs: MonthInputs, findings: list[Finding]) -> Iterator[Finding]:
    """Take out of the model's list of islands the areas that only lack a shape, which is told."""
    pairs = inputs.tables.get("neighbours")
    for each in findings:
        if (
            pairs
            and SHAPELESS in pairs.reading
            and getattr(each.message, "template", "") == ISLANDS
        ):
            known = [*pairs.reading[SHAPELESS], *pairs.rows["area_id"], *pairs.rows["neighbour_id"]]
            if len(islands := inputs.areas.index.difference(known)):
                yield replace(each, message=Text(ISLANDS.template, list_some(islands)))
        else:
            yield each
