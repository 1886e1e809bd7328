"""The core beside its peers, and how it and a whole preview grow with the number of areas."""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import SAE, Result, best_time, process_cost, ratio
from sae_core import fit_fay_herriot, simulate


def areas(count: int) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
    rng = np.random.default_rng(count)
    x = pd.DataFrame(rng.normal(size=(count, 3)), columns=["a", "b", "c"]).assign(one=1.0)
    variance = pd.Series(np.exp(rng.uniform(-3, 1.5, count)))
    return x @ [1, -1, 0.5, 9] + rng.normal(0, np.sqrt(0.5 + variance)), variance, x


def ours(y: pd.Series, variance: pd.Series, x: pd.DataFrame) -> np.ndarray:
    return fit_fay_herriot(y, variance, x, method="reml").areas["mse"].to_numpy()


def saepy(y: pd.Series, variance: pd.Series, x: pd.DataFrame) -> np.ndarray:
    from saePy.mseFH import mseFH

    formula = "y ~ " + " + ".join(x.columns.drop("one"))
    return mseFH(formula, "variance", data=x.assign(y=y, variance=variance))["mse"]


def samplics(y: pd.Series, variance: pd.Series, x: pd.DataFrame) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        from samplics import EblupAreaModel, FitMethod

    model, area = EblupAreaModel(method=FitMethod.reml), np.arange(len(y))
    with np.errstate(divide="ignore"):  # its likelihood underflows
        model.fit(y, x, area, np.sqrt(variance), intercept=False, tol=1e-4)
    model.predict(x, area, intercept=False)
    return np.array([model.area_mse[each] for each in area])


def beside_peers() -> Iterator[Result]:
    for count, target, repeats in ((600, 30, 5), (3143, 1000, 1)):
        data, seconds = areas(count), {}
        for peer in (saepy, samplics):
            np.testing.assert_allclose(peer(*data), ours(*data), rtol=2e-3)
            seconds[peer.__name__] = best_time(lambda p=peer, d=data: p(*d), repeats)
        name, own = min(seconds, key=seconds.get), best_time(lambda d=data: ours(*d), 100)
        yield ratio(
            f"{name}, the faster peer / ours, {count} areas", seconds[name], own, target, True
        )


def table_4() -> Result:
    from benchmarks.uncertainty import reference_frame

    frame = reference_frame()
    own = best_time(lambda: [simulate(frame, setup) for setup in ("LBB", "FHM")], 2)
    y, variance, x = areas(128)
    peer = best_time(lambda: [saepy(y, variance, x[["a", "one"]]) for _ in range(2500)], 1)
    return ratio("the whole of Table 4 / 2,500 fits by saepy", own, peer, 1)


def growth(scratch: Path) -> Iterator[Result]:
    from sae_io.examples.labour import write_demo_workspace

    small, large = (best_time(lambda d=areas(count): ours(*d)) for count in (10**5, 10**6))  # noqa: B008
    yield ratio("a million areas / 100,000", large, small, 15)
    yield Result("its peak memory, MB", process_cost(sys.executable, "-m", __name__).megabytes, 600)
    costs = []
    for count in (10_000, 100_000):
        write_demo_workspace(
            folder := scratch / str(count), areas=count, months=1, model="published"
        )
        options = ["--config", folder, "--out", folder / "preview"]
        costs.append(process_cost(*SAE, "preview", "2025-12", *options, statuses=(0, 3)))
    yield ratio("sae preview, 100,000 areas / 10,000", costs[1].seconds, costs[0].seconds, 12)
    yield Result("its peak memory, MB", costs[1].megabytes, 2000)
    yield Result("its report, MB", (folder / "preview/report.html").stat().st_size / 1e6, 10)


def run(scratch: Path) -> Iterator[Result]:
    yield from beside_peers()
    yield table_4()
    yield from growth(scratch)


if __name__ == "__main__":
    ours(*areas(10**6))
