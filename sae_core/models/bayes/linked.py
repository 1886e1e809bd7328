"""Hierarchical Bayes with a log or logit link, which the sampling model does not share.

This is You and Dick's linking function g. With it comes Hawala and Lahiri's Bayesian route, in
which the sampling variance is a function of the true proportion.
"""

from dataclasses import asdict, dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, aligned_numbers, label_order, require
from sae_core.errors import ConvergenceError, DataError, list_some, require_choice
from sae_core.intervals import INTERVALS, normal_interval
from sae_core.models.area_data import AreaData, prepare_areas, variance_freedom
from sae_core.models.bayes.fit import FACTS
from sae_core.models.bayes.gibbs import Chains
from sae_core.models.bayes.linked_draws import run_chains
from sae_core.models.bayes.metropolis import LinkedSampler
from sae_core.models.bayes.model import BayesSettings, chosen_prior
from sae_core.models.bayes.priors import PRIORS, Prior
from sae_core.models.bayes.sampling_model import SamplingModel
from sae_core.models.fay_herriot import FayHerriotFit, fit_fay_herriot
from sae_core.models.fit import ReportParts
from sae_core.models.interface import Model, ModelInputs, VarianceFunction
from sae_core.models.scales import SCALES, FitOnAScale, Scale
from sae_core.text import Text

LINKS = ("log", "logit")

_LINEARISING_ROUNDS = 6
_ADRIFT = 1e-6  # of the largest estimate


class LinkSettings(BayesSettings):
    link: Literal["none", "log", "logit"] = "none"
    variance_follows_rate: bool = False

    @model_validator(mode="after")
    def _following_needs_the_logit(self) -> Self:
        if self.variance_follows_rate and self.link != "logit":
            raise ValueError("variance_follows_rate needs link = logit")
        return self


@dataclass(frozen=True)
class LinkedBayesFit(FitOnAScale):
    """Holds a Bayes fit with a log or logit link, as a ModelFit with posterior means and variances.

    Its `inner` is a linearised EBLUP. Where the variance follows the rate, `areas` has that
    variance's posterior mean and standard deviation.

    Attributes:
        draws: (k, m), posterior draws of the true values.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> given = data.direct, data.variance, data.covariates
        >>> sae.fit_linked_bayes(*given, link="log", chains=sae.Chains(4, 100)).draws.shape[1]
        60

    References:
        You and Dick (2008); docs/bayes.md, Links.
    """

    draws: Array

    @explains_arguments
    def interval(self, *, level: float = 0.95, kind: str = "adjusted") -> pd.DataFrame:
        """Give the equal-tailed credible interval, unless `kind` is `plain`."""
        require_choice("interval", kind, INTERVALS)
        limits = normal_interval(self.areas["estimate"], self.areas["mse"], level=level)
        if kind != "plain":
            limits[:] = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=0).T
        return limits

    def report_parts(self) -> ReportParts:
        return ReportParts(self.labelled_statistics({"link": Text("Scale of the model"), **FACTS}))


class LinkedBayes(Model[LinkSettings]):
    methods = ("hb",)
    option = "link"
    settings = LinkSettings

    def check(self, settings: LinkSettings) -> None:
        if settings.link == "logit" and settings.scale != "proportion":
            raise DataError('link = logit needs scale = "proportion"')
        if settings.prior_sensitivity:
            raise DataError("prior_sensitivity does not combine with link; fit each prior in turn")
        if settings.variance_follows_rate and settings.estimated_variances:
            raise DataError(
                "variance_follows_rate and estimated_variances do not combine; keep one"
            )

    def unread_keys(self, settings: LinkSettings) -> set[str]:
        of_model_1 = set() if settings.estimated_variances else {"sampling_variance_prior"}
        return {"bootstrap_replicates"} | of_model_1

    def fit(self, inputs: ModelInputs, settings: LinkSettings) -> LinkedBayesFit:
        return fit_linked_bayes(
            inputs.direct,
            inputs.variance,
            inputs.covariates,
            link=settings.link,
            degrees_of_freedom=inputs.degrees_of_freedom,
            variance_function=inputs.variance_function if settings.variance_follows_rate else None,
            prior=chosen_prior(settings),
            chains=Chains(settings.chains, settings.draws, settings.burn_in, settings.seed),
        )


@explains_arguments
def fit_linked_bayes(
    direct: pd.Series,
    variance: pd.Series,
    covariates: pd.DataFrame,
    *,
    link: str,
    degrees_of_freedom: pd.Series | None = None,
    variance_function: VarianceFunction | None = None,
    prior: Prior | str = "flat",
    chains: Chains | None = None,
) -> LinkedBayesFit:
    """Sample each area's posterior, where the log or the logit of its true value is linear.

    Direct estimates may be zero or negative. Look at statistics["r_hat"] before using the result.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        covariates: (m, p), every term, the intercept too, as `build_design` gives them.
        link: log or logit.
        degrees_of_freedom: (m,), usually sample size - 1, if the variances are estimates.
        variance_function: That of a Smoothing. With the logit, each variance then follows the true
            proportion.
        prior: A Prior, or one of flat, flat-sd and paper.
        chains: The length and the seed of any sampling.

    Returns:
        The fit, with posterior means as estimates.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> given = data.direct, data.variance, data.covariates
        >>> fit = sae.fit_linked_bayes(*given, link="logit", chains=sae.Chains(4, 100))
        >>> print(fit.areas["estimate"].between(0, 1).all())
        True

    References:
        You and Dick (2008); docs/bayes.md, Links.
    """
    require_choice("link", link, LINKS)
    if isinstance(prior, str):
        require_choice("prior", prior, PRIORS)
        prior = PRIORS[prior]
    scale = SCALES[link]
    chains = chains or Chains()
    data = prepare_areas(direct, variance, covariates)
    prior.require_proper_posterior(int(data.sampled.sum()), len(data.terms))
    freedom, warnings = variance_freedom(degrees_of_freedom, data)
    order = label_order(data.index)
    inside = order[data.sampled[order]]
    sampling = _sampling_model(data, inside, freedom, variance_function, link, prior)
    linear = _linearised(data, covariates, scale, sampling, inside)
    signs = np.sign(np.diagonal(data.rotated.to_terms))  # the one thing that row order can change
    columns = data.rotated.columns * signs
    sampler = LinkedSampler(
        lambda linked: sampling.log_likelihood(scale.back(linked)),
        columns[inside],
        linear.areas["estimate"].to_numpy()[inside],
        1 / linear.data.variance[inside],
        linear.model_variance,
        prior,
        chains,
    )
    with np.errstate(over="ignore", invalid="ignore"):  # such a proposal is never accepted
        drawn = run_chains(sampler, chains, scale, sampling, columns[order[~data.sampled[order]]])
    back = np.argsort(np.append(inside, order[~data.sampled[order]]))
    theta = {name: values[back] for name, values in drawn.areas.items()}
    if not np.isfinite(theta["variance"]).all():
        raise ConvergenceError("the chains did not converge: a draw was not finite")

    typical = np.median(drawn.kept, axis=0)[back]
    if (lost := data.index[typical < _ADRIFT * typical.max()]).size:
        warnings += (
            Text(
                "the estimates of areas {} drift towards zero, and more draws will not help; merge "
                "or drop a term under which all direct estimates are zero",
                list_some(lost),
            ),
        )

    used = data.variance.copy()
    used[inside] = drawn.sampling_variance
    synthetic, spread = scale.moments(
        columns @ drawn.beta, np.full(len(used), drawn.model_variance)
    )
    areas = {
        "synthetic": synthetic,
        "gamma": np.where(data.sampled, spread / (spread + used), 0),
        "estimate": theta["mean"],
        "mse": theta["variance"],
        "residual": (data.direct - synthetic) / np.sqrt(spread + used),
        "r_hat": theta["r_hat"],
        "effective_draws": theta["effective"],
        "monte_carlo_error": theta["error"],
    }
    if sampling.follows_rate:
        areas["posterior_sampling_variance"] = np.where(data.sampled, used, np.nan)
        areas["posterior_sampling_variance_sd"] = np.full(len(used), np.nan)
        areas["posterior_sampling_variance_sd"][inside] = drawn.sampling_variance_sd
    return LinkedBayesFit(
        method="hb",
        model_variance=drawn.model_variance,
        areas=pd.DataFrame(areas, data.index),
        coefficients=data.coefficient_table(
            drawn.beta * signs, drawn.beta_covariance * np.outer(signs, signs)
        ),
        statistics={"link": link, **drawn.statistics, "prior": asdict(prior)},
        warnings=warnings,
        data=replace(data, variance=used),
        scale=scale,
        inner=linear,
        draws=drawn.kept[:, back],
    )


def _sampling_model(
    data: AreaData,
    inside: Array,
    freedom: Array | None,
    function: VarianceFunction | None,
    link: str,
    prior: Prior,
) -> SamplingModel:
    level = np.full(len(inside), np.nan)
    powers = (0.0, 0.0)
    if function:
        if link != "logit" or freedom is not None or function.powers is None:
            raise DataError(
                "a variance that follows the rate needs the logit link, no degrees of freedom, and "
                "a smoother that is a function of the proportion, such as predicted or hl-3"
            )
        level = aligned_numbers(function.level, data.index, "level")[inside]
        require(
            ~((level <= 0) | (level >= 1)),
            data.index[inside],
            level,
            "a level must be inside (0, 1)",
        )
        powers = function.powers
    own_freedom = np.full(len(inside), np.inf) if freedom is None else freedom[inside]
    return SamplingModel(
        data.direct[inside], data.variance[inside], own_freedom, level, powers, prior
    )


def _linearised(
    data: AreaData, covariates: pd.DataFrame, scale: Scale, sampling: SamplingModel, inside: Array
) -> FayHerriotFit:
    """Fit the EBLUP to the link's tangent, in rounds, to start the chains and to find outliers."""
    mean = np.average(sampling.direct)
    if not scale.slope(mean) > 0:
        raise DataError(f"the direct estimates average {mean:.4g}, which the link cannot reach")
    linked = np.full(len(data.index), scale.forward(mean))
    variance = data.variance.copy()
    for _ in range(_LINEARISING_ROUNDS):
        theta = scale.back(linked)
        slope = scale.slope(theta)
        variance[inside] = sampling.variance_at(theta[inside])
        working = pd.Series(linked + (data.direct - theta) / slope, data.index)
        spread = pd.Series(variance / slope**2, data.index)
        fit = fit_fay_herriot(working, spread, covariates, method="adjusted-reml")
        linked = linked + (fit.areas["estimate"].to_numpy() - linked).clip(-1, 1)
    return fit
