"""You and Hidiroglou's simulation study (section 5), run on the production estimators."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, orthonormalise
from sae_core.diagnostics.residuals import sample_size_groups
from sae_core.errors import DataError, require_choice
from sae_core.intervals import normal_quantile
from sae_core.models.eblup.predictor import EBLUP_METHODS, EblupProblem
from sae_core.smoothing.smoothers import SmoothingPlan

SETUPS = ("LBB", "FHM")
TABLE_4_ESTIMATORS = {
    "EBLUP(DIR)": "none",
    "EBLUP(GVF.RB)": "gvf-rb",
    "EBLUP(GVF.HBY)": "gvf-hby",
    "EBLUP(DEFF)": "deff",
    "EBLUP(ASM)": "asm",
}

_NUMBERS_AT_A_TIME = 40_000
_EDGE = 1e-4  # a true rate is kept this far inside (0, 1)


@dataclass(frozen=True)
class SimulationFrame:
    """Describes the areas of a simulation, whose true rates are a mean plus a normal area effect.

    Attributes:
        sample_size: (m,), by area. An area with 0 is unsampled.
        sampling_variance: (m,), for the FHM set-up.
        covariates: (m, p), the terms that the models are given.
        mean: (m,), each area's expected rate.
        model_variance: The variance of the area effect.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> variance = 0.08 * 0.92 / data.sample_size
        >>> frame = sae.SimulationFrame.of_paper(data.sample_size, variance, data.columns["claims"])
        >>> frame.model_variance
        4.78653e-05

    References:
        You and Hidiroglou (2023), section 5.
    """

    sample_size: pd.Series
    sampling_variance: pd.Series
    covariates: pd.DataFrame
    mean: pd.Series
    model_variance: float

    @classmethod
    def of_paper(
        cls, sample_size: pd.Series, sampling_variance: pd.Series, beneficiary_rate: pd.Series
    ) -> "SimulationFrame":
        """Make a frame with the paper's linking model and parameters."""
        covariates = pd.DataFrame({"Intercept": 1.0, "beneficiary_rate": beneficiary_rate})
        return cls(
            sample_size, sampling_variance, covariates, 0.05 + 0.88 * beneficiary_rate, 4.78653e-5
        )


@dataclass(frozen=True)
class Simulation:
    """Holds the scores from `simulate`, as means over its replicates.

    are is the absolute relative error. coverage is that of the default interval, plain_coverage
    that of estimate +/- z sqrt(mse), and width and plain_width are their mean widths.

    Attributes:
        table: By estimator, with each Monte Carlo error in a column that ends in `_se`.
        by_sample_size: By estimator and group of areas, without those errors.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> variance = 0.08 * 0.92 / data.sample_size
        >>> frame = sae.SimulationFrame.of_paper(data.sample_size, variance, data.columns["claims"])
        >>> "coverage_se" in sae.simulate(frame, "FHM", replicates=20).table
        True

    References:
        You and Hidiroglou (2023), section 5.
    """

    table: pd.DataFrame
    by_sample_size: pd.DataFrame


@explains_arguments
def simulate(
    frame: SimulationFrame,
    setup: str,
    *,
    estimators: Mapping[str, str] = TABLE_4_ESTIMATORS,
    method: str = "reml",
    large_area: float | None = None,
    replicates: int = 5000,
    seed: int = 0,
    on_progress: Callable[[int], object] = int,
) -> Simulation:
    """Score each smoother's EBLUP on samples drawn from the model.

    Args:
        frame: The areas, and the model of their true rates.
        setup: LBB draws binomial samples. FHM draws normal errors and chi-squared variances.
        estimators: The smoothers to try, by the label that each gets.
        method: As for `fit_fay_herriot`.
        large_area: The sample size above which an area keeps its direct variance.
        replicates: The number of samples.
        seed: The seed of the random numbers.
        on_progress: Is told how many replicates are done so far.

    Returns:
        The scores.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> variance = 0.08 * 0.92 / data.sample_size
        >>> frame = sae.SimulationFrame.of_paper(data.sample_size, variance, data.columns["claims"])
        >>> list(sae.simulate(frame, "LBB", estimators={"ASM": "asm"}, replicates=20).table.index)
        ['Direct', 'ASM']

    References:
        You and Hidiroglou (2023), section 5.
    """
    require_choice("setup", setup, SETUPS)
    require_choice("method", method, EBLUP_METHODS)
    if replicates < 2 or seed < 0:
        raise DataError(
            f"a simulation needs 2 replicates and a seed of 0 or more; got {replicates}, {seed}"
        )
    size = frame.sample_size.to_numpy(dtype=float)
    sampled = size > 0
    rng = np.random.default_rng([seed, SETUPS.index(setup)])
    covariates = frame.covariates
    columns = orthonormalise(covariates.to_numpy(float), sampled, covariates.columns).columns
    by_replicate: dict[tuple[str, str], list[Array]] = {}
    by_area: dict[tuple[str, str], list[Array]] = {}
    batch = max(1, _NUMBERS_AT_A_TIME // len(size))
    for done in range(0, replicates, batch):
        truth, direct, variance = _draw(frame, setup, min(batch, replicates - done), rng)
        sample = SmoothingPlan("none", size[sampled]).sample(
            direct[:, sampled], variance[:, sampled]
        )
        scores = {"Direct": _direct_scores(truth, direct, variance)}
        for name, smoother in estimators.items():
            variance[:, sampled] = SmoothingPlan(smoother, size[sampled], large_area).apply(sample)
            scores[name] = _scores(truth, EblupProblem(direct, variance, columns, sampled), method)
        for name, found in scores.items():
            for measure, values in found.items():
                by_replicate.setdefault((name, measure), []).append(np.nanmean(values, axis=1))
                by_area.setdefault((name, measure), []).append(values.sum(axis=0) / replicates)
        on_progress(done + len(truth))
    draws = pd.DataFrame({key: np.concatenate(each) for key, each in by_replicate.items()})
    table = draws.mean().unstack().join(draws.sem().unstack().add_suffix("_se"))
    areas = pd.DataFrame({key: sum(each) for key, each in by_area.items()}, frame.sample_size.index)
    groups = areas.groupby(sample_size_groups(frame.sample_size), observed=True).mean()
    by_size = pd.concat({name: groups[name] for name in estimators})
    return Simulation(table.loc[["Direct", *estimators]], by_size)


def _draw(
    frame: SimulationFrame, setup: str, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    size = frame.sample_size.to_numpy(dtype=int)
    effects = rng.normal(0, np.sqrt(frame.model_variance), (count, len(size)))
    truth = np.clip(frame.mean.to_numpy() + effects, _EDGE, 1 - _EDGE)
    if setup == "LBB":
        direct = rng.binomial(size, truth) / np.where(size > 0, size, np.nan)
        return truth, direct, direct * (1 - direct) / np.maximum(size - 1, 1)
    variance = np.where(size > 0, frame.sampling_variance, np.nan)
    direct = truth + np.sqrt(variance) * rng.standard_normal(truth.shape)
    return truth, direct, estimated_variances(variance, size, count, rng)


def estimated_variances(
    variance: Array, size: Array, count: int, rng: np.random.Generator
) -> Array:
    """Draw chi-squared variances about `variance`, (count, m). One respondent gives zero."""
    freedom = np.maximum(size - 1, 1)
    return variance * (size > 1) * rng.chisquare(freedom, (count, len(size))) / freedom


def _direct_scores(truth: Array, direct: Array, variance: Array) -> dict[str, Array]:
    cv = np.sqrt(variance) / np.where(direct != 0, np.abs(direct), np.nan)
    return {"are": np.abs(direct / truth - 1), "cv": cv}


def _scores(truth: Array, problem: EblupProblem, method: str) -> dict[str, Array]:
    fit = problem.fit(method)
    estimate = fit.estimate.clip(0, 1)
    found = _direct_scores(truth, estimate, fit.mse)
    for prefix, mse in (("plain_", fit.mse), ("", problem.fit_for_interval().mse)):
        reach = normal_quantile(0.95) * np.sqrt(mse)
        found[f"{prefix}coverage"] = np.abs(estimate - truth) <= reach
        found[f"{prefix}width"] = np.minimum(estimate + reach, 1) - np.maximum(estimate - reach, 0)
    return found
