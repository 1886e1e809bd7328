"""The further models beside dense forms, and the spatial model on a very large map."""

import sys
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import sae_core as sae
from benchmarks import dense_models as dense
from benchmarks.measure import SHARED, Result, best_time, process_cost, ratio
from tests.core.cases import sar_map
from tests.core.models.test_references import THIRTEEN


def spatial() -> Iterator[Result]:
    data = sar_map(3143)
    probed = sae.fit_spatial(*data).areas["mse"]
    with patch("sae_core.mixed.sar_mse.MOST_EXACT", 3143):
        error = (probed / sae.fit_spatial(*data).areas["mse"] - 1).abs()
    yield Result("largest error of the probed MSE, 3,143 areas", error.max(), 0.01)
    small = best_time(lambda: sae.fit_spatial(*data))
    large = process_cost(sys.executable, "-m", __name__, 85_000)
    yield ratio("85,000 areas, as a whole process / 3,143", large.seconds, small, 150)
    yield Result("its peak memory, MB", large.megabytes, 2000)


def arcsine(austria: pd.DataFrame) -> Result:
    x = sae.build_design("cash + age_ben + rent + house_allow", austria).matrix
    options = {"transform": "arcsine", "method": "reml", "sample_size": austria.n}

    def ours() -> sae.TransformedFit:
        return sae.fit_transformed(austria.MTMED, austria.Var_MTMED, x, replicates=200, **options)

    fit = ours()
    arrays = (fit.inner.data.direct, fit.inner.data.variance, x.to_numpy(), 200)
    estimate, mse = dense.arcsine(*arrays)
    assert_allclose(fit.areas["estimate"], estimate, 1e-5)
    assert_allclose((fit.areas["mse"] / mse).median(), 1, 0.1)
    theirs = best_time(lambda: dense.arcsine(*arrays), 1)
    return ratio("dense / our arcsine, 200 draws", theirs, best_time(ours, 9), 100, at_least=True)


def ybarra_lohr(austria: pd.DataFrame) -> Result:
    x = sae.build_design("Cash", austria).matrix
    data = (austria.Mean, austria.Var_Mean, x)
    errors = austria.Var_Cash.to_frame("Cash")
    arrays = (*map(np.asarray, data), errors.to_numpy()[..., None] * np.diag([0, 1]))
    found = sae.fit_measurement_error(*data, errors).areas[["estimate", "mse"]]
    assert_allclose(found.T, dense.ybarra_lohr(*arrays), 1e-6)
    theirs = best_time(lambda: dense.ybarra_lohr(*arrays))
    ours = best_time(lambda: sae.fit_measurement_error(*data, errors), 9)
    return ratio("dense / our Ybarra-Lohr with its jackknife", theirs, ours, 50, at_least=True)


def stepwise(austria: pd.DataFrame) -> Result:
    design = sae.build_design(THIRTEEN, austria)
    data = (austria.Mean, austria.Var_Mean)
    arrays = tuple(map(np.asarray, (*data, design.matrix)))
    kept = design.matrix.columns[dense.backward_aic(*arrays)[1:]]
    assert sae.select_terms(*data, design).formula == " + ".join(kept)
    theirs = best_time(lambda: dense.backward_aic(*arrays))
    ours = best_time(lambda: sae.select_terms(*data, design), 9)
    return ratio("dense / our stepwise on 13 terms", theirs, ours, 50, at_least=True)


def run(scratch: Path) -> Iterator[Result]:
    austria = pd.read_csv(SHARED / "data/textbook/eusilcA.csv")
    yield from (each(austria) for each in (arcsine, ybarra_lohr, stepwise))
    yield from spatial()


if __name__ == "__main__":
    sae.fit_spatial(*sar_map(int(sys.argv[1])))
