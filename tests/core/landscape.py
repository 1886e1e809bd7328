"""Synthetic areas on a map, whose rates differ by province and neighbourhood."""

import numpy as np
import pandas as pd

from sae_core import ModelInputs, smooth_variances


def landscape(seed, count=70, clustered=False):
    """Gives the first three arguments of `fit_scaled`, its options, and the true rates."""
    rng = np.random.default_rng(seed)
    index = pd.Index([f"{number:06}" for number in range(count)])
    places = rng.uniform(0, 20, (count, 2))
    if clustered:
        towns = rng.choice(places[: count // 60], count // 2)
        places[: count // 2] = towns + rng.normal(0, 0.3, towns.shape)
    # Waves of random frequency add up to a field with an exponential correlation.
    frequency = rng.normal(size=(2, 200)) / np.abs(rng.normal(size=200)) * np.sqrt(count) / 94
    waves = zip(frequency.T, rng.uniform(0, 2 * np.pi, 200), strict=True)
    field = sum(np.cos(places @ wave + phase) for wave, phase in waves) / 10
    provinces = (places[:, 0].clip(0, 19) // 4).astype(int) * 2 + (places[:, 1] > 10)
    population = np.exp(rng.normal(10, 1.2, count))
    claims = rng.uniform(0.01, 0.06, count)
    effect = 0.15 * (rng.normal(size=count) + field + rng.normal(size=10)[provinces])
    truth = (0.04 + claims) * np.exp(effect * (population / np.exp(10)) ** -0.2)
    size = pd.Series(rng.poisson(population / 150) * (rng.random(count) > 0.05), index)
    direct = rng.binomial(size, truth.clip(0, 1)) / size.where(size > 0)
    smoothing = smooth_variances(direct, direct * (1 - direct) / size, size, smoother="predicted")
    options = {
        "size": pd.Series(population, index),
        "provinces": pd.Series(provinces, index),
        "places": pd.DataFrame(places, index, ["longitude", "latitude"]),
        "smoothed_at": smoothing.smoothed_at,
        "sample_size": size,
    }
    covariates = pd.DataFrame({"one": 1.0, "claims": claims}, index)
    return (direct, smoothing.variance, covariates), options, pd.Series(truth, index)


def landscape_months(seed, count=70, months=8):
    """Gives each month's inputs, by period up to 0, and the true rates, which drift slowly."""
    (_, _, covariates), options, truth = landscape(seed, count)
    rng = np.random.default_rng([seed, 1])
    size = options["sample_size"]
    inputs, truths = {}, {}
    for period in range(1 - months, 1):
        truths[period] = truth = (truth * np.exp(0.03 * rng.normal(size=count))).clip(0, 0.9)
        direct = rng.binomial(size, truth) / size.where(size > 0)
        found = smooth_variances(direct, direct * (1 - direct) / size, size, smoother="predicted")
        known = options | {"smoothed_at": found.smoothed_at}
        inputs[period] = ModelInputs(direct, found.variance, covariates, **known)
    return inputs, pd.DataFrame(truths)
