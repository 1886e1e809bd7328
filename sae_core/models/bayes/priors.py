"""Priors on the variances of the hierarchical Bayes models. The coefficients' prior is flat."""

from dataclasses import dataclass

from sae_core.errors import DataError


@dataclass(frozen=True)
class Prior:
    """Gives inverse gamma priors, whose density is variance^-(shape + 1) exp(-scale / variance).

    A prior with scale 0 is free of units.

    Attributes:
        model: The shape and scale for the model variance. The default is flat.
        sampling: The same for each sampling variance. The default is 1 / variance.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> flat_on_sd = sae.Prior(model=(-0.5, 0.0))
        >>> given = data.direct, data.variance, data.covariates
        >>> fit = sae.fit_hierarchical_bayes(*given, prior=flat_on_sd)
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.048

    References:
        You and Chapman (2006); docs/bayes.md, Priors.
    """

    model: tuple[float, float] = (-1.0, 0.0)
    sampling: tuple[float, float] = (0.0, 0.0)

    def require_proper_posterior(self, areas: int, terms: int) -> None:
        """Refuse a prior whose posterior is improper, or has no standard errors."""
        shape, scale = self.model
        if scale < 0 or min(self.sampling) < 0:
            raise DataError(f"a prior's scale, and a sampling prior's shape, are 0 or more: {self}")
        if scale == 0 and shape >= 0:
            raise DataError(
                f"the posterior is improper: a prior of shape {shape:g} and scale 0 has infinite "
                "mass at a model variance of zero; use a negative shape or a positive scale"
            )
        # One power makes the posterior proper, and one more gives the model variance a mean.
        power = (areas - terms) / 2 + shape
        if power <= 1.25:
            fault = "is improper" if power <= 0 else "has too heavy a tail to give standard errors"
            raise DataError(
                f"too few areas: the posterior {fault} with {areas} sampled areas and {terms} "
                f"coefficients; this prior needs {int(terms + 2.5 - 2 * shape) + 1}"
            )


PRIORS = {
    "flat": Prior(),
    "flat-sd": Prior(model=(-0.5, 0.0)),
    "paper": Prior(model=(1e-4, 1e-4), sampling=(1e-4, 1e-4)),
}
