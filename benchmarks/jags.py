"""Running a model in JAGS (`apt-get install jags`)."""

import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np

CHAINS = 5


def _in_r(value: object) -> str:
    numbers = f"c({', '.join(map(str, np.ravel(value, order='F')))})".replace("nan", "NA")
    shape = np.shape(value)
    return f"structure({numbers}, .Dim = c{shape})" if len(shape) == 2 else numbers


def run_jags(
    folder: Path, model: str, data: Mapping[str, object], draws: int, ending: str = ""
) -> None:
    """Burn in, draw theta, and end with the commands in `ending`."""
    (folder / "data").write_text("".join(f'"{name}" <- {_in_r(v)}\n' for name, v in data.items()))
    (folder / "model").write_text(model)
    script = f'model in "model"\ndata in "data"\ncompile, nchains({CHAINS})\ninitialize\n'
    (folder / "script").write_text(
        f"{script}update 1000\nmonitor theta\nupdate {draws}\n{ending}exit\n"
    )
    subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)


def jags_draws(folder: Path, model: str, data: Mapping[str, object], draws: int) -> np.ndarray:
    """Give theta's draws, (chains, areas, draws)."""
    run_jags(folder, model, data, draws, "coda *\n")
    chains = [np.loadtxt(folder / f"CODAchain{i + 1}.txt")[:, 1] for i in range(CHAINS)]
    return np.reshape(chains, (CHAINS, -1, draws))


def squared_error(draws: np.ndarray) -> np.ndarray:
    """Give each mean's Monte Carlo variance, from about as many batches as the product uses."""
    batches = draws.reshape(*draws.shape[:2], 25, -1).mean(axis=3)
    return batches.var(axis=(0, 2), ddof=1) / (CHAINS * 25)
