"""Coverage with 3 to 5 observations an area, and You and Chapman's results on their data."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Result
from sae_core import Chains, ModelFit, fit_fay_herriot, fit_hierarchical_bayes
from tests.shared import textbook

_REPLICATES = 400


def _fits(
    y: pd.Series, s2: pd.Series, x: pd.DataFrame, n: pd.Series, **bayes: object
) -> dict[str, ModelFit]:
    return {
        "Model 1": fit_hierarchical_bayes(y, s2, x, degrees_of_freedom=n - 1, **bayes),
        "Model 2": fit_hierarchical_bayes(y, s2, x, **bayes),
        "EBLUP with g4": fit_fay_herriot(y, s2, x, method="fh", degrees_of_freedom=n - 1),
        "EBLUP": fit_fay_herriot(y, s2, x, method="fh"),
    }


def coverage(areas: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng(areas), []
    n, x = (
        pd.Series(rng.integers(3, 6, areas)),
        pd.DataFrame({"one": 1, "x": rng.normal(size=areas)}),
    )
    variance = rng.uniform(2, 8, areas) / n
    for seed in range(_REPLICATES):
        truth = x["x"] + rng.normal(size=areas)
        y, s2 = truth + rng.normal(0, np.sqrt(variance)), variance * rng.chisquare(n - 1) / (n - 1)
        for name, fit in _fits(y, s2, x, n, chains=Chains(16, 150, 30, seed)).items():
            limits = fit.interval(kind="adjusted" if name.startswith("Model") else "plain")
            error = ((fit.areas["estimate"] - truth) ** 2).mean()
            width = (limits["upper"] - limits["lower"]).mean()
            rows.append(
                (name, truth.between(limits["lower"], limits["upper"]).mean(), width, error)
            )
    return pd.DataFrame(rows, columns=["fit", "coverage", "width", "mse"]).groupby("fit").mean()


def papers_results(case: str) -> str:
    y, s2, x, n = textbook(case)
    cv = {
        name: np.sqrt(f.areas["mse"]) / f.areas["estimate"]
        for name, f in _fits(y, s2, x, n, prior="paper").items()
    }
    direct, rise = np.sqrt(s2) / y, cv["Model 1"] / cv["Model 2"] - 1
    cuts = ", ".join(f"{name} {1 - (each / direct).mean():.1%}" for name, each in cv.items())
    return (
        f"{case}: largest direct CV {direct.max():.3f}; mean cut in CV: {cuts}; CV below direct in "
        f"{(cv['Model 2'] < direct).sum()} (Model 2), {(cv['Model 1'] < direct).sum()} (Model 1); "
        f"Model 1 over Model 2: {rise.mean():+.0%}, or {rise[1:].mean():+.0%} without area 1; "
        f"EBLUP with g4 below Model 1 in {(cv['EBLUP with g4'] < cv['Model 1']).sum()}"
    )


def run(scratch: Path) -> Iterator[Result]:
    for case in ("milk", "corn_yc", "soybean_yc"):
        print(papers_results(case))
    for areas in (12, 50):
        table = coverage(areas)
        print(f"{areas} areas\n{table.round(3)}")
        yield Result(
            f"Model 1's coverage, {areas} areas", table["coverage"]["Model 1"], 0.93, at_least=True
        )
