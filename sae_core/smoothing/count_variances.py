"""Hawala and Lahiri's variance models for a domain's weighted count (equations 3.8 to 3.12)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, aligned_numbers, orthonormalise, require, row_dot
from sae_core.errors import DataError, require_choice
from sae_core.smoothing.variance_functions import is_usable

COUNT_MODELS = ("I", "II", "III", "IV", "V")
DESIGN_COLUMNS = ("households", "weight_sum", "squared_weights")


@dataclass(frozen=True)
class CountVarianceFit:
    """Holds a variance model for counts, from `fit_count_variances`.

    Attributes:
        model: I, II, III, IV or V.
        variance: (m,), of each domain's count. It is NaN where Model IV is not positive.
        relative_difference: (m,), (model - direct) / direct.
        large: (m,), true for the domains that the model was fitted on.
        coefficients: By term.
        statistics: Measures of fit, over the large domains. Model IV's are on a scale of their own.
        proportion: (m,), at which each variance stands.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> n, people = data.sample_size.drop("A60"), data.size.drop("A60")
        >>> design = pd.DataFrame({"households": n, "weight_sum": people})
        >>> design["squared_weights"] = people**2 / n
        >>> variance = data.variance.dropna() * people**2
        >>> fit = sae.fit_count_variances(data.direct.dropna(), variance, n, design)
        >>> print(fit.large.sum())
        30

    References:
        Hawala and Lahiri (2018).
    """

    model: str
    variance: pd.Series
    relative_difference: pd.Series
    large: pd.Series
    coefficients: pd.DataFrame
    statistics: dict[str, float]
    proportion: pd.Series | None = None

    @property
    def powers(self) -> tuple[float, float] | None:
        """The powers of P and of 1 - P in the variance. Model IV has no such form."""
        slopes = self.coefficients["estimate"]
        both = slopes.get("log(P(1 - P))", 1.0)
        powers = float(slopes.get("log(P)", both)), float(slopes.get("log(1 - P)", both))
        return None if self.model == "IV" else powers


@explains_arguments
def fit_count_variances(
    proportion: pd.Series,
    count_variance: pd.Series,
    sample_size: pd.Series,
    design: pd.DataFrame,
    *,
    model: str = "III",
    large_domain: float | None = None,
    b: float | None = None,
) -> CountVarianceFit:
    """Fit a model for the variances of counts on the large domains, and apply it to all.

    Args:
        proportion: (m,), by domain: the survey's estimates.
        count_variance: (m,), the survey's variance of each count.
        sample_size: (m,), the respondents.
        design: (m, 3 or more), with the columns of `design_quantities`.
        model: I, II, III, IV or V.
        large_domain: The least sample size of a large domain. By default it is the median.
        b: The constant in d = b n*. By default it is the mean household size over all domains. It
            changes Model V, and only the intercept of I and III.

    Returns:
        The fit.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> n, people = data.sample_size.drop("A60"), data.size.drop("A60")
        >>> design = pd.DataFrame({"households": n, "weight_sum": people})
        >>> design["squared_weights"] = people**2 / n
        >>> variance = data.variance.dropna() * people**2
        >>> fit = sae.fit_count_variances(data.direct.dropna(), variance, n, design)
        >>> print((fit.variance > 0).all())
        True

    References:
        Hawala and Lahiri (2018).
    """
    require_choice("the variance model", model, COUNT_MODELS)
    index = proportion.index
    p = proportion.to_numpy(dtype=float)
    direct = aligned_numbers(count_variance, index, "variance")
    require((p >= 0) & (p <= 1), index, p, "the variance models need proportions in [0, 1]")
    given = {"sample_size": sample_size, **{name: design.get(name) for name in DESIGN_COLUMNS}}
    size, households, weight_sum, squared = (_positive(v, index, k) for k, v in given.items())
    b = float(size.sum() / households.sum()) if b is None else b
    usable = is_usable(direct[None])[0]
    large = usable & (size >= (np.median(size) if large_domain is None else large_domain))
    large &= (p > 0) & (p < 1)
    if large.sum() < 6:
        raise DataError(f"too few areas: the variance models need 6 large ones; got {large.sum()}")
    # A small domain's own proportion may be 0. It is drawn to the pooled one, by as many
    # households as are expected to hold one case.
    pooled = np.average(p, weights=weight_sum)
    prior = 1 / min(pooled, 1 - pooled)
    p = np.where(large, p, (households * p + prior * pooled) / (households + prior))
    count = p * weight_sum
    d = b * squared
    terms = pd.DataFrame(_terms(model, p, d, households, count), index)
    offset = np.log(d * p * (1 - p)) if model == "V" else np.zeros(len(p))
    response = direct[large] / count[large] ** 2 if model == "IV" else np.log(direct[large])
    fitted, coefficients, statistics = _least_squares(terms, large, response, offset)
    variance = np.where(fitted > 0, fitted, np.nan) * count**2 if model == "IV" else np.exp(fitted)
    difference = pd.Series(variance / np.where(usable, direct, np.nan) - 1, index)
    statistics |= {"b": b, "large_domains": int(large.sum())}
    for name, level in (("lower_quartile", 0.25), ("median", 0.5), ("upper_quartile", 0.75)):
        statistics[f"rd_{name}"] = float(difference[large].quantile(level))
    return CountVarianceFit(
        model,
        pd.Series(variance, index),
        difference,
        pd.Series(large, index),
        coefficients,
        statistics,
        pd.Series(p, index),
    )


def _positive(values: pd.Series | None, index: pd.Index, name: str) -> Array:
    if values is None:
        raise DataError(f"the variance models need {name}, which `sae direct --household` gives")
    found = aligned_numbers(values, index, name)
    require((found > 0) & np.isfinite(found), index, found, f"{name} must be positive")
    return found


def _terms(model: str, p: Array, d: Array, households: Array, count: Array) -> dict[str, Array]:
    one = {"Intercept": np.ones(len(p))}
    both = one | {"log(P)": np.log(p), "log(1 - P)": np.log1p(-p)}
    return {
        "I": both | {"log(d)": np.log(d)},
        "II": both | {"log(households)": np.log(households)},
        "III": one | {"log(P(1 - P))": np.log(p * (1 - p)), "log(d)": np.log(d)},
        "IV": {"Y^2": np.ones(len(p)), "Y": 1 / count},  # fitted as V / Y^2, the relative variance
        "V": {},
    }[model]


def _least_squares(
    terms: pd.DataFrame, large: Array, response: Array, offset: Array
) -> tuple[Array, pd.DataFrame, dict[str, float]]:
    count = len(response)
    width = terms.shape[1]
    columns = np.zeros((len(large), 0))
    to_terms = np.zeros((0, 0))
    if width:
        rotated = orthonormalise(terms.to_numpy(), large, terms.columns)
        columns = rotated.columns
        to_terms = rotated.to_terms
    beta = (response - offset[large]) @ columns[large]
    fitted = columns @ beta + offset
    residual = response - fitted[large]
    squares = residual @ residual
    total = ((response - response.mean()) ** 2).sum()
    spread = squares / (count - width)
    press = float(((residual / (1 - row_dot(columns[large], columns[large]))) ** 2).sum())
    deviance = count * (np.log(2 * np.pi * squares / count) + 1)
    statistics = {
        "adjusted_r_squared": float(1 - spread * (count - 1) / total),
        "aic": float(deviance + 2 * width),
        "bic": float(deviance + np.log(count) * width),
        "press": press,
        "press_r_squared": float(1 - press / total),
    }
    errors = np.sqrt(spread * row_dot(to_terms, to_terms))
    table = pd.DataFrame({"estimate": to_terms @ beta, "standard_error": errors}, terms.columns)
    return fitted, table, statistics
