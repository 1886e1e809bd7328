"""The log and logit links, and variances that follow the rate, beside JAGS."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.jags import jags_draws, squared_error
from benchmarks.measure import Result
from sae_core import Chains, VarianceFunction, fit_linked_bayes

_MODEL = """model {{
  for (i in 1:m) {{
    y[i] ~ dnorm(theta[i], tau[i])
    {sampling}
    {link}(theta[i]) <- eta[i]
    eta[i] ~ dnorm(inprod(x[i, ], beta), tau_v)
  }}
  for (j in 1:2) {{ beta[j] ~ dnorm(0, 1.0E-4) }}
  tau_v ~ dgamma(0.0001, 0.0001)
}}"""
_SAMPLING = {
    "known": "tau[i] <- 1 / s2[i]",
    "estimated": "s2[i] ~ dgamma(d[i] / 2, d[i] * tau[i] / 2)\n tau[i] ~ dgamma(0.0001, 0.0001)",
    "following": "tau[i] <- 0.1 * 0.9 / (s2[i] * theta[i] * (1 - theta[i]))",
}
_CASES = [("log", "known"), ("logit", "known"), ("log", "estimated"), ("logit", "following")]


def small_rates() -> tuple[pd.Series, pd.Series, pd.DataFrame, pd.Series]:
    """Synthetic rates near 0.1 from unequal samples, with zeros and one unsampled area."""
    rng = np.random.default_rng(7)
    x = pd.DataFrame({"one": 1.0, "x": rng.normal(size=40)})
    size = pd.Series(np.exp(rng.uniform(2, 6, 40)).round())
    truth = 1 / (1 + np.exp(2.3 - 0.4 * x["x"] - rng.normal(0, 0.5, 40)))
    direct = rng.binomial(size.astype(int), truth) / size
    return direct.mask(direct.index == 0), 0.09 / size, x, size - 1


def run(scratch: Path) -> Iterator[Result]:
    if not shutil.which("jags"):
        yield Result("links beside JAGS", np.nan, 4, "JAGS is not installed")
        return
    y, s2, x, d = small_rates()
    given = {
        "known": {},
        "estimated": {"degrees_of_freedom": d},
        "following": {"variance_function": VarianceFunction(0 * d + 0.1, (1, 1))},
    }
    for link, variances in _CASES:
        model = _MODEL.format(link=link, sampling=_SAMPLING[variances])
        draws = jags_draws(scratch, model, {"m": len(y), "y": y, "s2": s2, "d": d, "x": x}, 20_000)
        options = {"link": link, "prior": "paper", "chains": Chains(draws=5000), **given[variances]}
        ours = fit_linked_bayes(y, s2, x, **options).areas
        error = np.sqrt(squared_error(draws) + ours["monte_carlo_error"] ** 2)
        gap = (ours["estimate"] - draws.mean(axis=(0, 2))).abs()
        spread = (np.sqrt(ours["mse"]) / draws.std(axis=(0, 2)) - 1).abs()
        name = f"{link}, {variances} variances"
        in_sd = f"{(gap / np.sqrt(ours['mse'])).max():.3f} posterior SD"
        yield Result(f"{name}: worst mean, in Monte Carlo errors", (gap / error).max(), 4, in_sd)
        yield Result(f"{name}: worst SD, relative", spread.max(), 0.05)
