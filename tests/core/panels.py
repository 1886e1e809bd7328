"""Synthetic panels with correlated sampling errors."""

import numpy as np
import pandas as pd


def autoregressive(rng, rho, shape):
    lag = np.abs(np.subtract.outer(np.arange(shape[1]), np.arange(shape[1])))
    return rng.normal(size=shape) @ np.linalg.cholesky(rho**lag).T


def panel(seed, count=100, months=12, lasting=0.6, monthly=0.4, rho=0.7, sampling_rho=0.5):
    """The months as `fit_rao_yu` takes them, the truth (m, T), and the errors' autocorrelations."""
    frame, rng = np.random.default_rng(count), np.random.default_rng(seed)
    x = frame.normal(size=(count, 1)) + 0.3 * frame.normal(size=(count, months))
    variance = np.exp(frame.uniform(-1.5, 3, (count, 1))) * frame.uniform(0.8, 1.2, (count, months))
    truth = 30 + frame.normal(size=months) + x + np.sqrt(lasting) * rng.normal(size=(count, 1))
    truth += np.sqrt(monthly) * autoregressive(rng, rho, truth.shape)
    direct = truth + np.sqrt(variance) * autoregressive(rng, sampling_rho, truth.shape)
    data = {
        t: (
            pd.Series(direct[:, t]),
            pd.Series(variance[:, t]),
            pd.DataFrame({"one": 1.0, "x": x[:, t]}),
        )
        for t in range(months)
    }
    return data, truth, list(sampling_rho ** np.arange(1, months))
