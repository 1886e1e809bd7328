"""A small series with counts, for tests of revisions, boundaries and methods."""

import numpy as np
import pandas as pd

from tests.workspaces import write_small_workspace

MONTHS = ["2023-10", "2023-11", "2023-12", "2024-01", "2024-02"]
TIME_MODEL = {"method": "rao-yu", "sampling_autocorrelation": [0], "minimum_months": 3}


def write_small_series(space, months=MONTHS, **model):
    """Eight areas of unequal size, with a rate, its count, and the starter's strict gates."""
    write_small_workspace(space.root, months)
    rng = np.random.default_rng(0)
    space.edit(
        "direct", lambda t: t.assign(estimate=t.estimate + rng.normal(0, 0.03, len(t))).round(6)
    )
    space.edit("auxiliary", lambda t: t.assign(people=5000 + 300 * (t.index // len(months))))
    space.configure("indicators.rate", count="poor", population="people", **model)
    space.configure("publication", measures=True)
    space.configure("gates", method_change=True, boundary_change=True)


def rebase(space, factor):
    space.edit("auxiliary", lambda table: table.assign(people=table.people * factor))


def redraw(space, month, *changes, declared=True):
    """Apply rows of old_id, new_id and share to the inputs from `month` on."""
    links = pd.DataFrame(changes, columns=["old_id", "new_id", "share"])
    keys = ["month", "area_id"]
    rows = space.table("auxiliary").merge(space.table("direct"), on=keys)
    rows = rows.merge(links.assign(area_id=links.old_id), "left", "area_id")
    rows = rows[(rows.month >= month) | ~rows.duplicated(keys)]
    is_moved = (rows.month >= month) & rows.new_id.notna()
    rows["people"] *= rows.share.where(is_moved, 1)
    rows["area_id"] = rows.new_id.where(is_moved, rows.area_id)
    rows = rows.assign(poor=rows.estimate * rows.people).groupby(keys, as_index=False)
    rows = rows.agg({"people": "sum", "poor": "sum", "variance": "mean", "indicator": "first"})
    rows = rows.assign(estimate=(rows.pop("poor") / rows.people).round(9), sample_size=200)
    space.edit("auxiliary", lambda _: rows[[*keys, "people"]])
    space.edit("direct", lambda _: rows.drop(columns="people"))
    space.edit("areas", lambda _: rows[keys].assign(area_name="Town", province="P"))
    if declared:
        path = space.path("area_changes")
        links.assign(month=month).to_csv(path, index=False, mode="a", header=not path.exists())
