"""Synthetic areas with unequal sizes and variances."""

import numpy as np
import pandas as pd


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
