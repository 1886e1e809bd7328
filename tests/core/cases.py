"""Synthetic areas with unequal sizes and variances."""

import numpy as np
import pandas as pd

from sae_core.neighbours import adjacency, row_standardised


def areas(seed=0, count=40, model_variance=0.5):
    rng = np.random.default_rng(seed)
    index = pd.Index([f"a{i:04}" for i in range(count)])
    x = pd.DataFrame(
        {"one": 1.0, "x1": rng.normal(size=count), "x2": rng.gamma(2, size=count)}, index
    )
    variance = pd.Series(np.exp(rng.uniform(-3, 1.5, count)), index)
    noise = rng.normal(size=count) * np.sqrt(model_variance + variance)
    return x @ [20, 1, -0.5] + noise, variance, x


def rates(seed=0, count=60):
    rng = np.random.default_rng(seed)
    size = pd.Series(np.exp(rng.uniform(1.5, 7.5, count)).round())
    direct = rng.binomial(size.astype(int), 0.08) / size
    return direct, direct * (1 - direct) / size * rng.gamma(8, 0.2, count), size


def sar_map(count, seed=0, rho=0.6):
    """Areas at random places, with SAR effects over their Delaunay neighbours."""
    from scipy.spatial import Delaunay

    rng = np.random.default_rng([seed, 1])
    direct, variance, x = areas(seed, count, model_variance=0)
    corners = Delaunay(rng.random((count, 2))).simplices
    sides = {"area_id": corners.ravel(), "neighbour_id": np.roll(corners, 1, axis=1).ravel()}
    pairs = pd.DataFrame({name: x.index[ends] for name, ends in sides.items()})
    weights = row_standardised(adjacency(pairs, x.index))
    effects = noise = rng.normal(size=count)
    for _ in range(100):
        effects = rho * (weights @ effects) + noise
    return direct + effects, variance, x, pairs
