"""The frames for `sae simulate`, and its table beside the paper's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sae_core import DataError, Simulation, SimulationFrame
from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from sae_io.workspace import Workspace
from sae_steps.estimate.fit import fit_indicator
from sae_steps.estimate.smooth import smooth_indicator
from sae_steps.ingest.read import ingest_month
from schemas.problems import InputError
from schemas.tables.table import Layout

COVERAGE_NOTE = """In brackets: Monte Carlo errors. The paper's figures are for its own areas.
plain_coverage is for estimate +/- 1.96 sqrt(mse). The paper's 93 to 94% does not reproduce for it:
its CVs are too small for its errors. default_coverage is for the interval that is published, whose
width is taken at the adjusted REML variance."""

# You and Hidiroglou's Table 4: relative error, CV and coverage.
_PAPER = {
    "LBB": [(0.2553, 0.3657, None), (0.0829, 0.1012, 0.9406), (0.0713, 0.0638, 0.9405),
            (0.0716, 0.0613, 0.9311), (0.0714, 0.0628, 0.9373), (0.0715, 0.0622, 0.9368)],
    "FHM": [(0.3112, 0.7895, None), (0.0872, 0.1026, 0.9392), (0.0776, 0.0854, 0.9371),
            (0.0776, 0.0861, 0.9385), (0.0765, 0.0837, 0.9321), (0.0769, 0.0827, 0.9336)],
}  # fmt: skip
_FRAME_COLUMNS = ["sample_size", "sampling_variance", "beneficiary_rate"]


def built_in_frame() -> SimulationFrame:
    """Make 128 synthetic areas, with the paper's sample sizes and variance function."""
    ranks = [1, 3, 10, 33, 59, 64, 75, 100, 115, 128]
    sizes = [5, 10, 29, 59, 119, 129, 180, 550, 1000, 4500]
    size = pd.Series(np.exp(np.interp(np.arange(1, 129), ranks, np.log(sizes))).round())
    rate = 0.025 * np.exp(0.5 * ndtri((size.index * 37 % 128 + 0.5) / 128))
    variance = 1.6 * np.exp(-3.194) * size**-0.901
    return SimulationFrame.of_paper(size, variance, pd.Series(rate))


def frame_from_file(source: Source) -> SimulationFrame:
    """Read a frame of areas, whose true rates follow the paper's model."""
    table = read_table(source, Layout(dict.fromkeys(_FRAME_COLUMNS, "number")))
    size, variance, rate = (table.rows[name] for name in _FRAME_COLUMNS)
    problems = table.problems or [
        *table.problems_at(
            ~((size >= 0) & (size % 1 == 0)), "sample_size", "{value} is not a count"
        ),
        *table.problems_at(
            (size > 0) & ~variance.between(1e-300, 1),
            "sampling_variance",
            "{value} is outside (0, 1]",
        ),
        *table.problems_at(~rate.between(0, 1), "beneficiary_rate", "{value} is outside [0, 1]"),
    ]
    if problems:
        raise InputError(problems)
    if (size > 0).sum() < 10:
        raise source.refuse("too few areas: a frame needs 10 that are sampled")
    return SimulationFrame.of_paper(size, variance, rate)


def frame_from_month(workspace: Workspace, month: str, name: str | None) -> SimulationFrame:
    """Make a frame in which a month's fitted model stands in for the truth."""
    rates = [
        key for key, spec in workspace.settings.indicators.items() if spec.scale == "proportion"
    ]
    if (name or next(iter(rates), None)) not in rates:
        raise DataError(f"the simulation needs an indicator that is a proportion; found {rates}")
    table = ingest_month(workspace, month).indicator(name or rates[0])
    fitted = fit_indicator(smooth_indicator(table))
    size = fitted.table.sample["sample_size"].where(fitted.table.sample["direct"].notna(), 0)
    fit = fitted.fit
    return SimulationFrame(
        size,
        fitted.smoothed.smoothing.variance,
        fitted.smoothed.design.matrix,
        fit.areas["synthetic"],
        fit.model_variance,
    )


def table_4(results: Mapping[str, Simulation]) -> pd.DataFrame:
    """Put each set-up's results beside the paper's."""
    tables = {}
    for setup, result in results.items():
        paper = pd.DataFrame(_PAPER[setup], result.table.index, ["are", "cv", "coverage"])
        tables[setup] = result.table.join(paper.add_prefix("paper_"))
    return pd.concat(tables, names=["setup", "estimator"])


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """Format that table for the terminal, with Monte Carlo errors in brackets."""

    def with_error(name: str) -> list[str]:
        pairs = zip(table[name], table[f"{name}_se"], strict=True)
        return [f"{value:.4f} ({error:.4f})" if value == value else "" for value, error in pairs]

    def paper(name: str) -> pd.Series:
        return table[f"paper_{name}"].map("{:.4f}".format, na_action="ignore")

    columns = {
        "relative_error": with_error("are"),
        "paper": paper("are"),
        "cv": with_error("cv"),
        "paper_cv": paper("cv"),
        "plain_coverage": with_error("plain_coverage"),
        "paper_coverage": paper("coverage"),
        "default_coverage": with_error("coverage"),
    }
    return pd.DataFrame(columns, table.index).reset_index()
