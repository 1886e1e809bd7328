"""Drawing the joint error of a model's predictions, over all areas and months."""

from collections.abc import Iterator

import numpy as np

from sae_core.arrays import Array
from sae_core.errors import DataError
from sae_core.mixed.fit import Mixed

_NUMBERS_AT_A_TIME = 1_000_000


def draw_errors(fit: Mixed, count: int, seed: int) -> Iterator[Array]:
    """Yield blocks of draws of prediction less truth, each (m, T, k), at known parameters.

    Each is the predictor's error on data simulated from the model. That does not depend on the
    data, so it is also the error given the real ones. A draw depends only on its number and `seed`.
    """
    if count < 1 or seed < 0:
        raise DataError(
            f"draws need a count of 1 or more and a seed of 0 or more; got {count}, {seed}"
        )
    areas, months = fit.score.shape
    effects = [*fit.effects, fit.sampling]
    edges = np.cumsum([each.structure.width(areas) for each in effects])
    block = max(1, _NUMBERS_AT_A_TIME // (areas * months))
    for start in range(0, count, block):
        generators = (
            np.random.default_rng([seed, n]) for n in range(start, min(start + block, count))
        )
        normals = np.stack([rng.standard_normal((edges[-1], months)) for rng in generators], axis=2)
        *parts, noise = (
            each.root_times(part)
            for each, part in zip(effects, np.split(normals, edges[:-1]), strict=True)
        )
        truth = sum(parts, np.zeros(noise.shape))
        yield fit.predict(truth + noise) - truth
