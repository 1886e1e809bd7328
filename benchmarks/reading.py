"""Reading and validating a clean CSV file."""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.measure import Result, best_time, process_cost, ratio
from sae_io.examples.labour import synthetic_tables
from sae_io.examples.starter import write_empty_workspace
from sae_io.inputs.tables import layout_of
from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from sae_io.workspace import open_workspace
from schemas.tables.well_formed import check_table, input_schema


def read_and_validate(path: Path) -> None:
    settings = open_workspace(path.parent).settings
    table = read_table(Source(path, path.name), layout_of(settings, "direct"))
    if check_table(table, input_schema("direct", settings)):
        raise RuntimeError("the clean file was not accepted")


def run(scratch: Path) -> Iterator[Result]:
    write_empty_workspace(scratch)
    direct = synthetic_tables(areas=25_000)["direct"]
    seconds, megabytes = {}, {}
    for rows in (100, 100_000, 1_000_000):
        path = scratch / f"{rows}.csv"
        direct.head(rows).to_csv(path, index=False)
        seconds[rows] = best_time(lambda path=path: read_and_validate(path), 7)
        megabytes[rows] = process_cost(sys.executable, "-m", __name__, path).megabytes
    plain = best_time(lambda: pd.read_csv(path), 7)
    yield ratio("a million rows read and validated / pandas.read_csv", seconds[rows], plain, 3)
    yield ratio("time, a million rows / 100,000", seconds[rows], seconds[100_000], 12)
    large, small = (megabytes[count] - megabytes[100] for count in (rows, 100_000))
    yield Result("added memory, likewise", large / small, 12, f"{large:.0f} MB / {small:.0f} MB")


if __name__ == "__main__":
    read_and_validate(Path(sys.argv[1]))
