"""Both starters on 24 months of the US survey, one month at a time and with the time model."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from benchmarks.measure import SHARED, Result
from sae_cli.main import main
from sae_io.examples.starter import labour_settings, write_empty_workspace

_RAO_YU = "method=rao-yu;sampling_autocorrelation=[0];relative_scale=true"
_CASES = {  # the first month, further options, and the published model's errors as limits
    "current": ("2022-01", [], {"unemployment_rate": 0.1885, "employment": 0.03125}),
    "method=rao-yu": (
        "2022-12",
        ["--vary", _RAO_YU],
        {"unemployment_rate": 0.1435, "employment": 0.02275},
    ),
}


def errors(folder: Path, first: str, options: list[str]) -> pd.Series:
    out = folder / first
    places = ["--config", str(folder), "--out", str(out)]
    with suppress(SystemExit):
        main(["evaluate", first, "2023-12", "--folds", "0", *places, *options])
    table = pd.read_csv(out / "accuracy.csv").query("sample_size == 'all sampled'")
    return table.set_index(["indicator", "estimator"])["relative_error"]


def run(scratch: Path) -> Iterator[Result]:
    for model in ("scaled", "published"):
        folder = scratch / model
        write_empty_workspace(folder)
        (folder / "sae.toml").write_text(labour_settings(model))
        for path in (SHARED / "data/us-cps/inputs").iterdir():
            shutil.copyfile(path, folder / "inputs" / path.name)
        for estimator, (first, options, limits) in _CASES.items():
            found = errors(folder, first, options)
            for name, limit in limits.items():
                yield Result(f"{model}, {estimator}, {name}: error", found[name, estimator], limit)
