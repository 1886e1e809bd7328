"""Finland's sample, with pairs of municipalities merged in mid-series and published from files."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.measure import SHARED, Result
from sae_io.examples.starter import write_empty_workspace
from schemas.months import month_range
from tests.true_measures import KEYS, true_measures
from tests.workspaces import Space

MERGED_FROM = "2019-07"
PAIRS = 40  # one pair alone would give too few changes to judge a coverage by

_SAMPLE = SHARED / "data/populations/samples/finland/inputs"
_PEOPLE = ["pop_15_64", "pop_65_plus"]


def pairs_in(regions: pd.DataFrame) -> pd.Series:
    """Give, by old id, the id of the first municipality of a sub-region, which takes its second."""
    members = regions.groupby("region_id")["area_id"].agg(list)
    pairs = members[members.map(len) > 1][:PAIRS]
    return pd.Series({each: ids[0] for ids in pairs for each in ids[:2]})


def merge_inputs(space: Space, new_id: pd.Series) -> None:
    """Give the months from MERGED_FROM as a survey of the merged areas would."""

    def is_merged(rows: pd.DataFrame) -> pd.Series:
        return (rows["month"] >= MERGED_FROM) & rows["area_id"].isin(new_id.index)

    auxiliary, direct = space.table("auxiliary"), space.table("direct")
    keys = ["month", "area_id"]
    parts = direct[is_merged(direct)].merge(auxiliary, on=keys)
    rates = parts.pivot(index=keys, columns="indicator", values="estimate")
    active = (rates["employment_rate"] / (1 - rates["unemployment_rate"])).rename("active")
    parts = parts.join(active, on=keys)
    weight = parts[_PEOPLE].sum(axis=1)
    weight *= parts["active"].where(parts["indicator"] == "unemployment_rate", 1)
    parts["area_id"] = parts["area_id"].map(new_id)
    groups = [parts[key] for key in (*keys, "indicator")]
    share = weight / weight.groupby(groups).transform("sum")
    pooled = parts[["sample_size"]].assign(
        estimate=share * parts["estimate"], variance=share**2 * parts["variance"]
    )
    pooled = pooled.groupby(groups).sum(skipna=False).reset_index()
    space.edit("direct", lambda rows: pd.concat([rows[~is_merged(rows)], pooled]))
    ids = auxiliary["area_id"].mask(is_merged(auxiliary), auxiliary["area_id"].map(new_id))
    space.edit("auxiliary", lambda r: r.assign(area_id=ids).groupby(keys, as_index=False).sum())

    gone = new_id[new_id.index != new_id]
    for month in month_range(MERGED_FROM, space.month):
        (folder := space.root / "inputs" / month).mkdir()
        for name in ("areas", "regions"):
            rows = space.table(name)
            rows[~rows["area_id"].isin(gone.index)].to_csv(folder / f"{name}.csv", index=False)
    changes = {"month": MERGED_FROM, "old_id": gone.index, "new_id": gone.to_numpy(), "share": 1}
    pd.DataFrame(changes).to_csv(space.path("area_changes"), index=False)


def truth_for(month: str, new_id: pd.Series) -> pd.Series:
    """Give each area's true measures, on the new boundaries."""
    rows = pd.read_csv(SHARED / "data/populations/finland-monthly.csv", dtype={"area_id": str})
    months = {each: part.set_index("area_id") for each, part in rows.groupby("month")}
    ids = rows["area_id"].drop_duplicates()
    new = ids.to_frame().assign(geography="new", region_id=ids.map(new_id).fillna(ids))
    true = true_measures(months, month, new).xs("new", level="geography", drop_level=False)
    return true.rename({"new": "area"}, level="geography")


def run(scratch: Path) -> Iterator[Result]:
    write_empty_workspace(scratch, "space-time")
    shutil.copytree(_SAMPLE, scratch / "inputs", dirs_exist_ok=True, copy_function=shutil.copyfile)
    (scratch / "inputs").chmod(0o755)
    space = Space(scratch, None, "2019-12")
    new_id = pairs_in(space.table("regions"))
    merge_inputs(space, new_id)
    tables = []
    for month in month_range("2018-07", space.month):
        outcome = space.publish(month)
        assert outcome.state == "published", outcome.message
        if month >= MERGED_FROM:
            rows = space.release(month=month).read("measures.csv").query("geography == 'area'")
            tables.append(rows.join(truth_for(month, new_id), on=KEYS))
    rows = pd.concat(tables)
    rows["covered"] = rows["true"].between(rows["lower"], rows["upper"])
    rows["is_merged"] = rows["area_id"].isin(new_id)
    print((100 * rows.pivot_table("covered", ["indicator", "is_merged"], "measure")).round(1))
    crosses = (rows["measure"] == "change_12") | (
        (rows["measure"] == "change_1") & (rows["month"] == MERGED_FROM)
    )
    others, merged = rows[crosses].groupby("is_merged")["covered"].mean()
    detail = f"other areas {others:.3f}"
    yield Result("coverage of changes across a merger", merged, others - 0.03, detail, True)
