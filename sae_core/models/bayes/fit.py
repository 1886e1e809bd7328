"""Hierarchical Bayes estimates for one indicator (You and Chapman; You and Dick)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array
from sae_core.errors import DataError, require_choice
from sae_core.intervals import INTERVALS, normal_interval, normal_quantile
from sae_core.models.area_data import prepare_areas, variance_freedom
from sae_core.models.bayes.gibbs import Chains, sample_posterior
from sae_core.models.bayes.posterior import Mixture
from sae_core.models.bayes.priors import PRIORS, Prior
from sae_core.models.bayes.quadrature import integrate
from sae_core.models.fit import ModelFit, ReportParts
from sae_core.text import Text

_SENSITIVITY = {
    "prior": Text("Prior"),
    "model_variance": Text("Model variance"),
    "mean_shift": Text("Mean shift"),
    "largest_shift": Text("Largest shift"),
    "sd_ratio": Text("Ratio of SDs"),
}
FACTS = {
    "predictive_p": Text("Posterior predictive p (0.5 is ideal)"),
    "r_hat": Text("Largest split R-hat"),
    "effective_draws": Text("Fewest effective draws"),
    "monte_carlo_error_in_sd": Text("Largest Monte Carlo error, in SDs"),
}


@dataclass(frozen=True)
class BayesFit(ModelFit):
    """Holds a hierarchical Bayes fit, as a ModelFit with posterior means and variances.

    Under Model 1, `areas` also has posterior_sampling_variance, r_hat, effective_draws and
    monte_carlo_error, and `statistics` the worst of each, with the parameters counted in.

    Attributes:
        mixture: Each area's posterior, as a mixture of normal distributions.
        eblup: The EBLUP of the same data, for the report to show beside this fit.
        residual_draws: (draws, sampled areas), standardised residuals from the posterior.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> sae.fit_hierarchical_bayes(data.direct, data.variance, data.covariates).method
        'hb'

    References:
        You and Chapman (2006); docs/bayes.md.
    """

    mixture: Mixture
    eblup: ModelFit | None = None
    residual_draws: Array | None = None

    @explains_arguments
    def interval(self, *, level: float = 0.95, kind: str = "adjusted") -> pd.DataFrame:
        """Give the equal-tailed credible interval, unless `kind` is `plain`."""
        require_choice("interval", kind, INTERVALS)
        if kind == "plain":
            return normal_interval(self.areas["estimate"], self.areas["mse"], level=level)
        normal_quantile(level)  # checks the level
        tails = {"lower": (1 - level) / 2, "upper": (1 + level) / 2}
        return pd.DataFrame(
            {k: self.mixture.quantile(p) for k, p in tails.items()}, self.data.index
        )

    def linear_error(self, *, for_interval: bool = False) -> None:
        return None

    def report_parts(self) -> ReportParts:
        tables = []
        if shifts := self.statistics.get("prior_sensitivity"):
            rows = pd.DataFrame.from_dict(shifts, "index").reset_index(names="prior")
            rows.columns = pd.Index([_SENSITIVITY[name] for name in rows], dtype=object)
            reading = Text("Shifts are from the estimates shown, in posterior standard deviations.")
            tables.append((Text("Sensitivity to the prior"), rows, reading))
        fits = {"EBLUP": self.eblup, "HB": self} if self.eblup else {}
        return ReportParts(self.labelled_statistics(FACTS), tables, fits, self.residual_draws)


@explains_arguments
def fit_hierarchical_bayes(
    direct: pd.Series,
    variance: pd.Series,
    covariates: pd.DataFrame,
    *,
    degrees_of_freedom: pd.Series | None = None,
    prior: Prior | str = "flat",
    chains: Chains | None = None,
) -> BayesFit:
    """Find each area's posterior distribution under the Fay-Herriot model.

    Without `degrees_of_freedom` this is Model 2, which is exact. With them it is Model 1, which is
    sampled: look at statistics["r_hat"] before using the result.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        covariates: (m, p), every term, the intercept too, as `build_design` gives them.
        degrees_of_freedom: (m,), usually sample size - 1, if the variances are estimates.
        prior: A Prior, or one of flat, flat-sd and paper.
        chains: The length and the seed of any sampling.

    Returns:
        The fit, with posterior means as estimates.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_hierarchical_bayes(data.direct, data.variance, data.covariates)
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.048

    References:
        You and Chapman (2006); docs/bayes.md.
    """
    if isinstance(prior, str):
        require_choice("prior", prior, PRIORS)
        prior = PRIORS[prior]
    data = prepare_areas(direct, variance, covariates)
    prior.require_proper_posterior(int(data.sampled.sum()), len(data.terms))
    freedom, warnings = variance_freedom(degrees_of_freedom, data)
    if freedom is None:
        posterior = integrate(data, prior)
    else:
        posterior = sample_posterior(data, freedom, prior, chains or Chains())
    synthetic = data.rotated.columns @ posterior.beta
    sampling = posterior.details.get("posterior_sampling_variance", data.variance)
    spread = posterior.model_variance + np.where(np.isnan(sampling), data.variance, sampling)
    areas = {
        "synthetic": synthetic,
        "gamma": posterior.gamma,
        "estimate": posterior.mean,
        "mse": posterior.variance,
        "residual": (data.direct - synthetic) / np.sqrt(spread),
    }
    if prior.model[1] > 0.05 * posterior.model_variance:
        warnings += (
            Text(
                "the prior's scale, {:g}, is not small beside the model variance, so the "
                "results depend on the units",
                prior.model[1],
            ),
        )
    return BayesFit(
        method="hb",
        model_variance=posterior.model_variance,
        areas=pd.DataFrame(areas | posterior.details, data.index),
        coefficients=data.coefficient_table(posterior.beta, posterior.beta_covariance),
        statistics=posterior.statistics,
        warnings=warnings,
        data=data,
        mixture=posterior.mixture,
        residual_draws=posterior.residual_draws,
    )


@explains_arguments
def prior_sensitivity(
    fit: ModelFit,
    covariates: pd.DataFrame,
    *,
    degrees_of_freedom: pd.Series | None = None,
    priors: Mapping[str, Prior] = PRIORS,
    chains: Chains | None = None,
) -> pd.DataFrame:
    """Refit a Bayes model under each of several priors, and measure how far its estimates move.

    Args:
        fit: The fit to compare with.
        covariates: (m, p), as it was given them.
        degrees_of_freedom: (m,), usually sample size - 1, if the variances are estimates.
        priors: The priors to try, by name.
        chains: The length and the seed of any sampling.

    Returns:
        A row for each prior, with shifts in posterior standard deviations of `fit`. A prior that
        has no usable posterior for these data gets a row of NaN.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_hierarchical_bayes(data.direct, data.variance, data.covariates)
        >>> list(sae.prior_sensitivity(fit, data.covariates).index)
        ['flat', 'flat-sd', 'paper']

    References:
        You and Chapman (2006); docs/bayes.md, Priors.
    """
    fit = fit.without_set_aside()
    direct, variance = (
        pd.Series(each, fit.data.index) for each in (fit.data.direct, fit.data.variance)
    )
    deviation = np.sqrt(fit.areas["mse"])
    rows = {}
    for name, prior in priors.items():
        try:
            prior.require_proper_posterior(int(fit.data.sampled.sum()), len(fit.data.terms))
        except DataError:
            continue
        other = fit_hierarchical_bayes(
            direct,
            variance,
            covariates,
            degrees_of_freedom=degrees_of_freedom,
            prior=prior,
            chains=chains,
        )
        shift = (other.areas["estimate"] - fit.areas["estimate"]).abs() / deviation
        rows[name] = {
            "model_variance": other.model_variance,
            "mean_shift": shift.mean(),
            "largest_shift": shift.max(),
            "sd_ratio": (np.sqrt(other.areas["mse"]) / deviation).mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").reindex(list(priors))
