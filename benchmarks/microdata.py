"""Direct estimates from 1,000 replicate weights. The larger file takes 8 GB of scratch space."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import SAE, Cost, Result, process_cost, ratio


def write_persons(path: Path, blocks: int) -> None:
    rng, count = np.random.default_rng(0), 100_000
    area, weight = rng.integers(659, size=count), rng.uniform(100, 900, count)
    columns = {
        "month": ["2025-12"] * count,
        "area_id": area.astype(str),
        "province": (area % 10).astype(str),
        "weight": weight,
        "status": rng.choice(["employed", "unemployed", "inactive"], count, p=[0.6, 0.04, 0.36]),
        **{f"bsw{i}": weight * rng.gamma(2, 0.5, count) for i in range(1, 1001)},
    }
    table = pa.table(columns)
    with pq.ParquetWriter(path, table.schema, use_dictionary=False) as writer:
        for _ in range(blocks):
            writer.write_table(table)


def run(scratch: Path) -> Iterator[Result]:
    path = scratch / "persons.parquet"

    def direct(repeats: int) -> Cost:
        options = ["--replicates", "bsw", "--method", "bootstrap", "--out", scratch]
        return process_cost(*SAE, "direct", path, *options, repeats=repeats)

    write_persons(path, 1)
    script = "import sys, pandas; pandas.read_parquet(sys.argv[1])"
    reading, small = process_cost(sys.executable, "-c", script, path, repeats=3), direct(3)
    yield ratio("sae direct, 100,000 persons / reading the file", small.seconds, reading.seconds, 3)
    yield Result("its peak memory, MB", small.megabytes, 1500)
    write_persons(path, 10)
    large = direct(1)
    yield ratio("a million persons / 100,000", large.seconds, small.seconds, 12)
    yield Result("its peak memory, MB", large.megabytes, 3000)
