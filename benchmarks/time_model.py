"""The Rao-Yu model: coverage, its cost where effects do not persist, shocks, and speed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Result, best_time, milk_fit_seconds, ratio, within
from sae_core import fit_fay_herriot, fit_rao_yu
from tests.core.panels import panel

_REPLICATES = 200
_CASES = {
    "persistent effects": {},
    "51 areas": {"count": 51},
    "weak monthly effect": {"lasting": 0.9, "monthly": 0.1},
    "no persistence": {"lasting": 0, "monthly": 1, "rho": 0},
}


def scores(**truth_of: float) -> pd.Series:
    rows = []
    for seed in range(_REPLICATES):
        months, truth, by_lag = panel(seed, **truth_of)
        fit = fit_rao_yu(months, sampling_autocorrelation=by_lag)
        now, areas, limits = pd.Series(truth[:, -1]), fit.areas, fit.interval()
        change_error = (areas["change"] - (now - truth[:, -2])).abs()
        rows.append(
            {
                "level": now.between(limits["lower"], limits["upper"]).mean(),
                "change": (change_error <= 1.96 * areas["change_standard_error"]).mean(),
                "error": (areas["estimate"] - now).abs().mean(),
                "single": (fit_fay_herriot(*months[11]).areas["estimate"] - now).abs().mean(),
            }
        )
    return pd.DataFrame(rows).mean()


def shock_followed() -> pd.DataFrame:
    """The part of a lasting jump, of three area-effect SDs, that each model shows by month."""
    rows = []
    for seed in range(10):
        months, _, by_lag = panel(seed, count=200)
        variance = months[11][1]
        hit = {f"variance {level}": (variance - level).abs().idxmin() for level in (0.3, 1, 5)}

        def estimates(data: dict, by_lag: list = by_lag) -> pd.DataFrame:
            fits = {
                "rao-yu": fit_rao_yu(data, sampling_autocorrelation=by_lag),
                "mix": fit_fay_herriot(*data[11]),
            }
            return pd.DataFrame({name: fit.areas["estimate"] for name, fit in fits.items()})

        calm, jump = estimates(months), 3.0 * variance.index.isin(list(hit.values()))
        for age in range(1, 13):
            shocked = {t: (y + jump * (t > 11 - age), *rest) for t, (y, *rest) in months.items()}
            moved = (estimates(shocked) - calm) / 3
            rows += [(n, model, age, moved[model][a]) for n, a in hit.items() for model in moved]
    table = pd.DataFrame(rows, columns=["area", "model", "month", "part"])
    return table.pivot_table("part", ["area", "model"], "month")


def run(scratch: Path) -> Iterator[Result]:
    for case, parameters in _CASES.items():
        found = scores(**parameters)
        yield from within(f"coverage of levels, {case}", found["level"], 0.93, 0.97)
        yield from within(f"coverage of changes, {case}", found["change"], 0.93, 0.97)
        yield Result(f"error / the single month's, {case}", found["error"] / found["single"], 1.03)
    print(shock_followed().round(2).to_string())
    seconds = {}
    for count in (659, 6590):
        months, _, by_lag = panel(0, count)
        for _, _, x in months.values():  # as many terms as the default employment model
            x[list("abcde")] = np.random.default_rng(count).normal(size=(count, 5))
        seconds[count] = best_time(
            lambda m=months, r=by_lag: fit_rao_yu(m, sampling_autocorrelation=r)
        )
    yield ratio(
        "659 areas x 12 months / sae fit of the milk data", seconds[659], milk_fit_seconds(), 3
    )
    yield ratio("ten times the areas", seconds[6590], seconds[659], 12)
