"""Whether the published intervals and MSEs are honest, by simulation."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import SHARED, Result, within
from sae_core import SimulationFrame, fit_fay_herriot, rake_fit, simulate
from sae_core.diagnostics.residuals import sample_size_groups
from tests.core.raking.test_raking import iterated_covariance

_DEFAULTS = {"estimators": {"ASM": "asm"}, "method": "mix", "large_area": 400}
_PAPER = {"LBB": 0.0715, "FHM": 0.0769}


def reference_frame(rows: slice | np.ndarray = slice(None)) -> SimulationFrame:
    table = pd.read_csv(SHARED / "reference/simulation_frame.csv").iloc[rows]
    return SimulationFrame.of_paper(
        table.sample_size, table.sampling_variance, table.beneficiary_rate
    )


def intervals(setup: str) -> Iterator[Result]:
    frame = reference_frame()
    paper = simulate(frame, setup, estimators={"ASM": "asm"}).table.loc["ASM"]
    detail = f"{paper['are']:.4f}; plain REML coverage {paper['plain_coverage']:.3f}"
    yield Result(
        f"{setup}: EBLUP(ASM)'s error, from the paper's",
        abs(paper["are"] - _PAPER[setup]),
        0.004,
        detail,
    )
    found = simulate(frame, setup, **_DEFAULTS)
    default = found.table.loc["ASM"]
    yield from within(f"{setup}: default coverage", default["coverage"], 0.935, 0.97)
    yield Result(
        f"{setup}: its worst fifth", found.by_sample_size["coverage"].min(), 0.92, at_least=True
    )
    plain = simulate(frame, setup, **_DEFAULTS | {"method": "reml"}).table["plain_width"]["ASM"]
    yield Result(f"{setup}: its width / plain REML's", default["width"] / plain, 1.35)
    some_unsampled = frame.sample_size.mask(frame.sample_size.index % 6 == 3, 0)
    for name, other, group in (
        (
            "four times the model variance",
            replace(frame, model_variance=4 * frame.model_variance),
            None,
        ),
        ("51 areas", reference_frame(np.linspace(0, 127, 51).round().astype(int)), None),
        ("unsampled areas", replace(frame, sample_size=some_unsampled), "unsampled"),
    ):
        found = simulate(other, setup, **_DEFAULTS)
        value = (found.by_sample_size.loc["ASM", group] if group else found.table.loc["ASM"])[
            "coverage"
        ]
        yield Result(f"{setup}: coverage, {name}", value, 0.93, at_least=True)


def raked(part: float | None, deviation: float, replicates: int = 4000) -> pd.DataFrame:
    """Employment in five provinces. The errors' covariance is built densely, not by the core."""
    frame, rng = reference_frame(), np.random.default_rng(1)
    size, x = frame.sample_size, frame.covariates
    population, groups = 300.0 * size * rng.uniform(0.7, 1.3, 128), size.index.to_series() % 5
    variance, mean = 0.24 * 1.3 / size, 0.64 - x["beneficiary_rate"]
    counts, errors = variance * population**2, np.empty((replicates, 128))
    total_variance = counts.groupby(groups).sum() * (part or 1)
    for group, spread in total_variance.items():
        covariance = iterated_covariance(counts[groups == group].to_numpy(), spread)
        errors[:, groups == group] = rng.multivariate_normal(
            0 * covariance[0], covariance, replicates
        )
    sums = 0
    for error in errors:
        truth = (mean + rng.normal(0, deviation, 128)) * population
        fit = fit_fay_herriot((truth + error) / population, variance, x)
        totals = (truth + error).groupby(groups).sum()
        found = rake_fit(fit, population, groups, totals, total_variance if part else None).areas
        squared, covered = (
            (found["estimate"] - truth) ** 2,
            truth.between(found["lower"], found["upper"]),
        )
        sums += np.column_stack([found["mse"] / population**2, squared / population**2, covered])
    table = pd.DataFrame(sums / replicates, columns=["mse", "actual", "coverage"])
    return table.groupby(sample_size_groups(size), observed=True).mean()


def run(scratch: Path) -> Iterator[Result]:
    for setup in _PAPER:
        yield from intervals(setup)
    for deviation in (0.025, 0.0125):
        for part in (None, 0.3):
            table = raked(part, deviation)
            case = f"effects' SD {deviation}, " + (
                f"total's variance {part}" if part else "independent"
            )
            bias = table["mse"] / table["actual"] - 1
            yield Result(
                f"raked MSE's bias, {case}", bias.abs().max(), 0.1, str(list(bias.round(3)))
            )
            yield Result(f"raked coverage, {case}", table["coverage"].mean(), 0.93, at_least=True)
