"""Hierarchical Bayes: Model 1 beside JAGS (`apt-get install jags`), and Model 2 beside REML."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.jags import jags_draws, run_jags, squared_error
from benchmarks.measure import Result, best_time, ratio
from sae_core import fit_fay_herriot, fit_hierarchical_bayes
from sae_io.examples.undercoverage import synthetic_tables
from tests.core.cases import areas

_DRAWS = 5000
_MODEL = """model {
  for (i in 1:m) {
    y[i] ~ dnorm(theta[i], tau[i])
    s2[i] ~ dgamma(d[i] / 2, d[i] * tau[i] / 2)
    theta[i] ~ dnorm(inprod(x[i, ], beta), tau_v)
    tau[i] ~ dgamma(0.0001, 0.0001)
  }
  for (j in 1:p) { beta[j] ~ dnorm(0, 1.0E-8) }
  tau_v ~ dgamma(0.0001, 0.0001)
}"""


def run(scratch: Path) -> Iterator[Result]:
    data = areas(count=659)
    reml = best_time(lambda: fit_fay_herriot(*data, method="reml"), 50)
    yield ratio(
        "Model 2 / REML, 659 areas",
        best_time(lambda: fit_hierarchical_bayes(*data).interval(), 10),
        reml,
        50,
    )
    if not shutil.which("jags"):
        yield Result("Model 1 beside JAGS", np.nan, 3, "JAGS is not installed", at_least=True)
        return
    tables = synthetic_tables(2001)
    direct, x = tables["direct"], tables["auxiliary"].iloc[:, 3:].assign(one=1)
    y, s2, d = 100 * direct["estimate"], 1e4 * direct["variance"], direct["sample_size"] - 1

    yield beside_jags(scratch, "weak area effects", y, s2, d, x)
    effects = np.random.default_rng(0).normal(0, 2, len(y))
    yield beside_jags(scratch, "strong area effects", y + effects, s2, d, x)


def beside_jags(
    scratch: Path, case: str, y: pd.Series, s2: pd.Series, d: pd.Series, x: pd.DataFrame
) -> Result:
    """Effective draws a second, for the worst of 104 areas."""

    def ours() -> pd.DataFrame:
        return fit_hierarchical_bayes(y, s2, x, degrees_of_freedom=d, prior="paper").areas

    # JAGS updates one coefficient at a time, and is at its best on orthogonal covariates.
    data = {"m": len(y), "p": x.shape[1], "y": y, "s2": s2, "d": d, "x": np.linalg.qr(x)[0]}
    seconds = best_time(lambda: run_jags(scratch, _MODEL, data, _DRAWS))
    draws = jags_draws(scratch, _MODEL, data, _DRAWS)
    error = squared_error(draws)
    fit = ours()
    if (np.abs(draws.mean(axis=(0, 2)) - fit["estimate"]) > 0.25 * np.sqrt(fit["mse"])).any():
        raise RuntimeError("JAGS gives other estimates")
    theirs = (draws.var(axis=(0, 2)) / error).min() / seconds
    own = fit["effective_draws"].min() / best_time(ours)
    name = f"Model 1 / JAGS, effective draws a second, {case}"
    return Result(
        name, own / theirs, 3, f"{own:,.0f} / {theirs:,.0f} ({seconds:.2g} s)", at_least=True
    )
