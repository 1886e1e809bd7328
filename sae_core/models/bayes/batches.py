"""Running sums over chains, from which come means, Monte Carlo errors and split R-hat."""

import numpy as np

from sae_core.arrays import Array

_BATCHES = 128  # over all chains; their means give the Monte Carlo error


def stretches_for(chains: int, draws: int) -> int:
    """Choose into how many stretches each chain's draws are cut."""
    return 2 * min(-(-_BATCHES // (2 * chains)), draws // 2)


class Batches:
    """Sums of a quantity and of its square, for each chain and each stretch of its draws."""

    def __init__(self, centre: Array, stretches: int, chains: int) -> None:
        self._centre = centre
        self._sums = np.zeros((stretches, chains, len(centre)))
        self._squares = np.zeros((2, chains, len(centre)))
        self._counts = np.zeros(stretches)

    def add(self, stretch: int, values: Array) -> None:
        shifted = values - self._centre
        self._sums[stretch] += shifted
        self._squares[2 * stretch // len(self._counts)] += shifted * shifted
        self._counts[stretch] += 1

    def summary(self) -> dict[str, Array]:
        """mean, variance, the mean's Monte Carlo error, effective draws and split R-hat."""
        stretches, chains, width = self._sums.shape
        draws = self._counts.sum() * chains
        mean = self._sums.sum(axis=(0, 1)) / draws
        variance = self._squares.sum(axis=(0, 1)) / draws - mean**2
        batches = (self._sums / self._counts[:, None, None]).reshape(-1, width)
        error = batches.var(axis=0, ddof=1) / len(batches)
        length = self._counts.reshape(2, -1).sum(axis=1)[:, None, None]
        halves = self._sums.reshape(2, stretches // 2, chains, width).sum(axis=1) / length
        within = (self._squares / length - halves**2).mean(axis=(0, 1))
        between = halves.reshape(-1, width).var(axis=0, ddof=1)
        n = length.mean()
        return {
            "mean": mean + self._centre,
            "variance": variance,
            "error": np.sqrt(error),
            "effective": np.minimum(variance / error, draws),
            "r_hat": np.sqrt((n - 1) / n * (1 + between / within)),
        }
