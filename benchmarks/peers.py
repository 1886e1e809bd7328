"""Our fits beside R's `sae` and `sae2`, on the same data and the same machine."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import sae_core as sae
from benchmarks.measure import SHARED, Result, best_time, ratio
from sae_core.neighbours import adjacency, nearest_neighbours, row_standardised
from tests.core.cases import sar_map
from tests.core.landscape import landscape_months

_PATIENCE = int(os.environ.get("SAE_PEER_SECONDS", 1800))  # then a ratio is only a lower bound
_SCRIPT = """
library(MASS)
for (f in Sys.glob("{peers}/{package}/R/*.R")) source(f)
d <- read.csv("data.csv")
w <- as.matrix(read.csv("weights.csv", header = FALSE))
cat(system.time(fit <- {call})[["elapsed"]], file = "seconds.txt")
{then}
"""


def in_r(
    folder: Path, package: str, call: str, data: pd.DataFrame, pairs: pd.DataFrame, then: str = ""
) -> float:
    """Time one call in R, without R's start or its reading of the data."""
    data.to_csv(folder / "data.csv", index=False)
    weights = row_standardised(adjacency(pairs, data.index.unique())).toarray()
    np.savetxt(folder / "weights.csv", weights, delimiter=",")
    script = _SCRIPT.format(peers=SHARED / "peers", package=package, call=call, then=then)
    (folder / "peer.R").write_text(script)
    try:
        subprocess.run(["Rscript", "peer.R"], cwd=folder, check=True, timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        print(f"{call} was stopped after {_PATIENCE} s, so its ratio is a lower bound")
        return _PATIENCE
    return float((folder / "seconds.txt").read_text())


def spatial(folder: Path) -> Result:
    y, psi, x, pairs = data = sar_map(1024)
    table = x.iloc[:, 1:].add_prefix("x").assign(y=y, psi=psi)
    call = f"mseSFH(y ~ {' + '.join(table.columns[:-2])}, psi, w, data = d)"
    then = 'write.csv(cbind(fit$est$eblup, fit$mse), "found.csv", row.names = FALSE)'
    theirs = in_r(folder, "sae", call, table, pairs, then)
    found = sae.fit_spatial(*data).areas[["estimate", "mse"]]
    assert_allclose(found, pd.read_csv(folder / "found.csv"), rtol=2e-3, atol=1e-3)
    ours = best_time(lambda: sae.fit_spatial(*data), 5)
    return ratio("mseSFH / our spatial fit, 1,024 areas", theirs, ours, 50, at_least=True)


def over_time(folder: Path, count: int, package: str, call: str) -> Result:
    months = landscape_months(1, count, 13)[0]
    rows = (m.covariates.assign(y=m.direct, psi=m.variance) for m in months.values())
    table = pd.concat(rows).sort_index(kind="stable")
    # They take no unsampled area, so such an area gets an estimate that says next to nothing.
    table = table.fillna({"y": table["y"].mean(), "psi": 0.1})
    theirs = in_r(folder, package, call, table, nearest_neighbours(months[0].places))
    ours = best_time(lambda: sae.fit_space_time(months))
    name = f"{call.partition('(')[0]} / space-time, {count} areas by 13 months"
    return ratio(name, theirs, ours, 100, at_least=True)


def run(scratch: Path) -> Iterator[Result]:
    if not shutil.which("Rscript") or not (SHARED / "peers").exists():
        print("skipped: it needs Rscript, with MASS, and the sources of sae and sae2")
        return
    yield spatial(scratch)
    yield over_time(scratch, 100, "sae2", "eblupRY(y ~ claims, 100, 13, diag(d$psi), data = d)")
    yield over_time(scratch, 300, "sae", "eblupSTFH(y ~ claims, 300, 13, psi, w, data = d)")
