"""The method `hb` and its settings."""

from dataclasses import asdict, replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sae_core.models.bayes.fit import BayesFit, fit_hierarchical_bayes, prior_sensitivity
from sae_core.models.bayes.gibbs import Chains
from sae_core.models.bayes.priors import PRIORS, Prior
from sae_core.models.fay_herriot import fit_fay_herriot
from sae_core.models.interface import Model, ModelInputs, ModelSettings

ShapeAndScale = Annotated[list[float], Field(min_length=2, max_length=2)]


class BayesSettings(ModelSettings):
    prior: Literal["flat", "flat-sd", "paper"] = "flat"
    model_variance_prior: ShapeAndScale | None = None
    sampling_variance_prior: ShapeAndScale | None = None
    prior_sensitivity: bool = False
    chains: int = Field(default=Chains.count, ge=2, le=1000)
    draws: int = Field(default=Chains.draws, ge=4, le=10_000_000)
    burn_in: int = Field(default=Chains.burn_in, ge=0, le=10_000_000)

    @model_validator(mode="after")
    def _sensitivity_needs_a_prior(self) -> Self:
        if self.prior_sensitivity and self.method not in HierarchicalBayes.methods:
            raise ValueError("prior_sensitivity is for the method hb")
        return self


class HierarchicalBayes(Model[BayesSettings]):
    """You and Chapman's Model 2, or their Model 1 if the variances are estimates."""

    methods = ("hb",)
    settings = BayesSettings

    def unread_keys(self, settings: BayesSettings) -> set[str]:
        of_model_1 = {"chains", "draws", "burn_in", "seed", "sampling_variance_prior"}
        return {"bootstrap_replicates"} | (set() if settings.estimated_variances else of_model_1)

    def fit(self, inputs: ModelInputs, settings: BayesSettings) -> BayesFit:
        data = (inputs.direct, inputs.variance, inputs.covariates)
        freedom = inputs.degrees_of_freedom
        prior = chosen_prior(settings)
        chains = Chains(settings.chains, settings.draws, settings.burn_in, settings.seed)
        fit = fit_hierarchical_bayes(*data, degrees_of_freedom=freedom, prior=prior, chains=chains)
        statistics = {**fit.statistics, "prior": asdict(prior)}
        if settings.prior_sensitivity:
            shifts = prior_sensitivity(
                fit, inputs.covariates, degrees_of_freedom=freedom, chains=chains
            )
            statistics["prior_sensitivity"] = shifts.to_dict("index")
        eblup = fit_fay_herriot(*data, method="fh", degrees_of_freedom=freedom)
        return replace(fit, statistics=statistics, eblup=eblup)


def chosen_prior(settings: BayesSettings) -> Prior:
    named = PRIORS[settings.prior]
    model = settings.model_variance_prior or named.model
    sampling = settings.sampling_variance_prior or named.sampling
    return Prior((model[0], model[1]), (sampling[0], sampling[1]))
