from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import dense_models as dense
from sae_core import DataError, fit_fay_herriot, fit_spatial
from sae_core.mixed import sar_mse as mse
from sae_core.neighbours import adjacency, row_standardised
from tests.core.cases import sar_map


def test_a_map_in_pieces_with_islands_matches_the_dense_form():
    y, psi, x, pairs = sar_map(330, seed=3)
    piece = pairs < "a0120"
    islands = pairs.isin(x.index[:3]).any(axis=1)
    pairs = pairs[(piece.area_id == piece.neighbour_id) & ~islands]
    fit = fit_spatial(y, psi, x, pairs, method="reml")
    weights = row_standardised(adjacency(pairs, x.index)).toarray()
    expected = dense.spatial(y.to_numpy(), psi.to_numpy(), x.to_numpy(), weights)
    assert_allclose(fit.areas[["estimate", "mse"]].T, expected, 1e-5)
    assert "a0000, a0001, a0002" in fit.warnings[0]


def test_an_unsampled_area_borrows_from_neighbours_and_an_island_does_not():
    y, psi, x, pairs = sar_map(80)
    pairs = pairs[~pairs.isin(["a0000"]).any(axis=1)]
    areas = fit_spatial(y.mask(x.index < "a0002"), psi, x, pairs).areas
    assert list((areas["estimate"] != areas["synthetic"])[:2]) == [False, True]


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_probes_come_within_a_percent_of_the_exact_mse(monkeypatch, method):
    data = sar_map(700, rho=0.8)
    exact = fit_spatial(*data, method=method).areas
    monkeypatch.setattr(mse, "MOST_EXACT", 0)
    monkeypatch.setattr(mse, "_PROBE_NUMBERS", 0)
    probed = fit_spatial(*data, method=method).areas
    assert probed["estimate"].equals(exact["estimate"])
    assert 0 < (probed["mse"] / exact["mse"] - 1).abs().max() < 0.01


def test_without_area_effects_it_is_the_ordinary_model():
    _, psi, x, pairs = sar_map(50)
    y = x["x1"] + np.resize([0.01, -0.01], 50)
    fit = fit_spatial(y, psi, x, pairs, method="reml")
    assert_allclose(fit.areas["mse"], fit_fay_herriot(y, psi, x, method="reml").areas["mse"])
    assert (fit.model_variance, fit.statistics["rho"]) == (0, 0)
    assert fit_spatial(y, psi, x, pairs).model_variance > 0


def test_a_whole_proximity_matrix_with_its_zeros_is_refused():
    y, psi, x, pairs = sar_map(20)
    with pytest.raises(DataError, match="every other's neighbour"):
        fit_spatial(y, psi, x, pd.DataFrame(combinations(x.index, 2), columns=pairs.columns))


@pytest.mark.parametrize(
    ("pair", "message"),
    [(("a0001", "b"), "unknown areas: b"), (("a0001", "a0001"), "their own"), (None, "no two")],
)
def test_bad_pairs_are_named(pair, message):
    *data, pairs = sar_map(20)
    with pytest.raises(DataError, match=message):
        fit_spatial(*data, pd.DataFrame([pair] if pair else [], columns=pairs.columns))


def test_leaving_an_area_out_keeps_its_neighbours():
    y, psi, x, pairs = sar_map(60, rho=0.8)
    fit = fit_spatial(y, psi, x, pairs, method="reml")
    weights = row_standardised(adjacency(pairs, x.index)).toarray()
    spread = np.linalg.inv(np.eye(len(y)) - fit.statistics["rho"] * weights)
    total = fit.model_variance * spread @ spread.T + np.diag(psi)
    for area in range(3):
        rest = np.arange(len(y)) != area
        inverse, columns = np.linalg.inv(total[rest][:, rest]), x[rest].to_numpy()
        beta = np.linalg.solve(columns.T @ inverse @ columns, columns.T @ inverse @ y[rest])
        expected = x.iloc[area] @ beta + total[area, rest] @ inverse @ (y[rest] - columns @ beta)
        assert fit.leave_one_out()["prediction"].iloc[area] == pytest.approx(expected)
