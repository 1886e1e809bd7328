"""Covariates that are themselves measured with error (Ybarra and Lohr, 2008)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pydantic import Field

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, Basis, aligned_numbers, require
from sae_core.errors import ConvergenceError, DataError, list_some
from sae_core.models.area_data import AreaData, prepare_areas
from sae_core.models.eblup.predictor import EBLUP_METHODS
from sae_core.models.fit import ModelFit
from sae_core.models.interface import Model, ModelInputs, ModelSettings, Needs
from sae_core.models.resampling import jackknife_mse, raised_variance
from sae_core.text import Text

_MOST_STEPS = 1000
_TOLERANCE = 1e-10  # relative, so that units play no part
_MOST_WIDENING = 2


class MeasurementErrorSettings(ModelSettings):
    covariate_variance: dict[str, str] = Field(default_factory=dict)  # each covariate's column


@dataclass(frozen=True)
class MeasurementErrorFit(ModelFit):
    """Holds a fit with noisy covariates, as a ModelFit with no further attributes.

    `areas` also has prediction_variance, which is what the covariates' errors add to the model's.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> errors = data.columns["claims_variance"].to_frame("claims")
        >>> fit = sae.fit_measurement_error(data.direct, data.variance, data.covariates, errors)
        >>> "prediction_variance" in fit.areas
        True

    References:
        Ybarra and Lohr (2008); docs/other-models.md.
    """

    def linear_error(self, *, for_interval: bool = False) -> None:
        return None

    def effect_variance(self) -> Array:
        return self.model_variance + self.areas["prediction_variance"].to_numpy()

    def interval_mse(self) -> pd.Series:
        """Add how much g1 grows at a raised model variance, whose moment estimate is rough."""
        data = self.data
        sampling = np.where(data.sampled, data.variance, np.inf)
        low = self.effect_variance()
        spread = 2 * ((low + sampling)[data.sampled] ** 2).mean() / data.sampled.sum()
        high = low + raised_variance(self.model_variance, spread) - self.model_variance
        return self.areas["mse"] + high / (1 + high / sampling) - low / (1 + low / sampling)


class MeasurementError(Model[MeasurementErrorSettings]):
    """It has its own estimating equations, so `method` plays no part."""

    methods = EBLUP_METHODS
    option = "covariate_variance"
    settings = MeasurementErrorSettings
    mses = ("analytic", "jackknife")  # both mean its jackknife
    takes_estimated_variances = False

    def unread_keys(self, settings: MeasurementErrorSettings) -> set[str]:
        return super().unread_keys(settings) | {"method"}

    def needs(self, settings: MeasurementErrorSettings) -> Needs:
        return Needs(variances=tuple(settings.covariate_variance.values()))

    def fit(self, inputs: ModelInputs, settings: MeasurementErrorSettings) -> MeasurementErrorFit:
        assert inputs.columns is not None
        variances = {
            name: inputs.columns[each] for name, each in settings.covariate_variance.items()
        }
        return fit_measurement_error(
            inputs.direct, inputs.variance, inputs.covariates, pd.DataFrame(variances)
        )


class _Equations:
    """The estimating equations, in the orthonormal basis, for a batch of sets of areas."""

    def __init__(self, data: AreaData, errors: Array, positions: Array) -> None:
        self._basis = Basis(data.rotated.columns)
        self._direct = np.where(data.sampled, data.direct, 0)
        self._variance = np.where(data.sampled, data.variance, np.inf)
        self._errors = errors  # (m, k) the variances of the k noisy covariates
        self._to_noisy = data.rotated.to_terms[positions]  # (k, p) gives their coefficients

    def solve(self, kept: Array, weight: Array) -> tuple[Array, Array, Array]:
        """Give beta, the model variance and beta'C beta, from masks and weights, (batch, m)."""
        freedom = kept.sum(axis=1) - self._basis.terms
        sampling = np.where(kept, self._variance, 0)
        weight = weight * kept
        damping = np.ones((len(kept), 1))
        last = np.zeros(kept.shape)
        for _ in range(_MOST_STEPS):
            beta = self._coefficients(weight)
            noise = (beta @ self._to_noisy.T) ** 2 @ self._errors.T
            squares = (self._direct - beta @ self._basis.columns.T) ** 2
            model_variance = np.maximum(
                ((squares - noise) * kept - sampling).sum(axis=1) / freedom, 0
            )
            change = kept / (model_variance[:, None] + noise + self._variance) - weight
            if (np.abs(change) <= _TOLERANCE * weight).all():
                return beta, model_variance, noise
            # Weights that swing back and forth take ever shorter steps, to the same solution.
            is_swinging = (change * last).sum(axis=1) < -0.7 * (last * last).sum(axis=1)
            damping[is_swinging] /= 2
            weight = weight + damping * change
            last = change
        raise ConvergenceError(
            f"the measurement error model did not converge in {_MOST_STEPS} steps"
        )

    def predict(self, beta: Array, model_variance: Array, noise: Array) -> tuple[Array, ...]:
        """Give every area's synthetic value, gamma, estimate and g1, each (batch, m)."""
        synthetic = beta @ self._basis.columns.T
        spread = model_variance[:, None] + noise
        gamma = spread / (spread + self._variance)
        g1 = spread / (1 + spread / self._variance)
        return synthetic, gamma, synthetic + gamma * (self._direct - synthetic), g1

    def _coefficients(self, weight: Array) -> Array:
        noisy = np.einsum("bk,ki,kj->bij", weight @ self._errors, self._to_noisy, self._to_noisy)
        matrix = self._basis.gram(weight) - noisy
        try:
            np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise DataError(
                "the covariates' errors are as large as their spread over areas, so there is no "
                "estimate; check that the column holds variances, or drop that covariate"
            ) from None
        score = (weight * self._direct) @ self._basis.columns
        return np.linalg.solve(matrix, score[..., None])[..., 0]


@explains_arguments
def fit_measurement_error(
    direct: pd.Series,
    variance: pd.Series,
    covariates: pd.DataFrame,
    covariate_variance: pd.DataFrame,
) -> MeasurementErrorFit:
    """Fit the Fay-Herriot model with covariates that are measured with error.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        covariates: (m, p), every term, the intercept too, as `build_design` gives them.
        covariate_variance: (m, k), with the error variances of each noisy covariate under its name.
            Those errors are independent of the direct estimates'.

    Returns:
        The fit. Its MSE and standard errors are the jackknife's.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> errors = data.columns["claims_variance"].to_frame("claims")
        >>> fit = sae.fit_measurement_error(data.direct, data.variance, data.covariates, errors)
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.047

    References:
        Ybarra and Lohr (2008); docs/other-models.md.
    """
    data = prepare_areas(direct, variance, covariates)
    positions = data.terms.get_indexer(covariate_variance.columns)
    if (positions < 0).any():
        raise DataError(
            f"{list_some(covariate_variance.columns[positions < 0])} is not a covariate"
        )
    errors = aligned_numbers(covariate_variance, data.index, "covariate_variance")
    for name, column in zip(covariate_variance, errors.T, strict=True):
        rule = f"the variance of {name} must be finite, and 0 or more"
        require((column >= 0) & (column < np.inf), data.index, column, rule)
    equations = _Equations(data, errors, positions)
    equal_weights = np.full((1, len(errors)), 1 / data.variance[data.sampled].mean())
    beta, model_variance, noise = equations.solve(data.sampled[None], equal_weights)
    synthetic, gamma, estimate, g1 = (a[0] for a in equations.predict(beta, model_variance, noise))
    total_variance = np.where(data.sampled, model_variance + noise[0] + data.variance, np.inf)
    betas = []

    def refit(kept: Array) -> tuple[Array, Array]:
        other = equations.solve(kept, 1 / total_variance)
        betas.append(other[0])
        _, _, estimates, g1s = equations.predict(*other)
        return estimates, g1s

    mse, warnings = jackknife_mse(data, estimate, g1, refit)
    shifts = np.concatenate(betas) - beta
    if model_variance[0] == 0:
        warnings += (
            Text("the model variance is zero: the covariates' errors explain all the spread"),
        )
    areas = {
        "synthetic": synthetic,
        "gamma": gamma,
        "estimate": estimate,
        "mse": mse,
        "residual": (data.direct - synthetic) / np.sqrt(total_variance),
        "prediction_variance": noise[0],
    }
    fit = MeasurementErrorFit(
        method="ybarra-lohr",
        model_variance=float(model_variance[0]),
        areas=pd.DataFrame(areas, data.index),
        coefficients=data.coefficient_table(beta[0], (1 - 1 / len(shifts)) * shifts.T @ shifts),
        statistics={},
        warnings=warnings,
        data=data,
    )
    return _with_doubt_of_its_mse(fit)


def _with_doubt_of_its_mse(fit: MeasurementErrorFit) -> MeasurementErrorFit:
    """Near a model variance of zero the jackknife sees no error, but the interval does."""
    widening = float(np.sqrt((fit.interval_mse() / fit.areas["mse"]).median()))
    if widening <= _MOST_WIDENING:
        return fit
    doubt = Text(
        "the model variance is so poorly determined that the standard errors and CVs may be "
        "{:.1f} times too small; the intervals allow for that",
        widening,
    )
    return replace(fit, doubts=(doubt,))
