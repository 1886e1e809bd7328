"""Each starter on the real US survey, to the end of 2023, and two of them with Rao-Yu."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from benchmarks.measure import SHARED, Result
from sae_cli.main import main
from sae_io.examples.starter import write_empty_workspace

_RAO_YU = "method=rao-yu;sampling_autocorrelation=[0]"
_ONE_MONTH = {"unemployment_rate": 0.1885, "employment": 0.03125}  # the published model's errors
_OVER_TIME = {"unemployment_rate": 0.1435, "employment": 0.02275}
_CASES = [  # the starter, the first month, a variant of its settings, and the limits
    ("space-time", "2023-01", "", _OVER_TIME | {"unemployment_rate": 0.135}),
    ("scaled", "2023-01", "", _ONE_MONTH),
    ("scaled", "2022-01", "", _ONE_MONTH),
    ("scaled", "2022-12", f"{_RAO_YU};relative_scale=true", _OVER_TIME),
    ("published", "2022-01", "", _ONE_MONTH),
    ("published", "2022-12", _RAO_YU, _OVER_TIME),
]


def errors(folder: Path, first: str, options: list[str]) -> pd.Series:
    out = folder / first
    places = ["--config", str(folder), "--out", str(out)]
    with suppress(SystemExit):
        main(["evaluate", first, "2023-12", "--folds", "0", *places, *options])
    table = pd.read_csv(out / "accuracy.csv").query("sample_size == 'all sampled'")
    return table.set_index(["indicator", "estimator"])["relative_error"]


def run(scratch: Path) -> Iterator[Result]:
    for number, (model, first, variant, limits) in enumerate(_CASES):
        folder = scratch / str(number)
        write_empty_workspace(folder, model)
        for path in (SHARED / "data/us-cps/inputs").iterdir():
            shutil.copyfile(path, folder / "inputs" / path.name)
        found = errors(folder, first, ["--vary", variant] if variant else [])
        estimator = variant.partition(";")[0] or "current"
        for name, limit in limits.items():
            case = f"{model}, {estimator}, from {first}, {name}: error"
            yield Result(case, found[name, estimator], limit)
