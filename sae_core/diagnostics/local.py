"""For each area, whether the model is likely to beat its direct estimate.

The idea is Lesage, Beaumont and Bocci's (2021). docs/methods.md derives the formulas.
"""

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.models.fit import ModelFit


@explains_arguments
def local_diagnostics(fit: ModelFit) -> pd.DataFrame:
    """Say for each area whether the model's estimate is likely to beat the direct one.

    Args:
        fit: Any fitted model.

    Returns:
        By area, for those in the fit: d1, the probability that the model has the smaller design
        MSE, and d2, a design-based p-value for the two being equal. Small values favour the direct
        estimate.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> list(sae.local_diagnostics(fit))
        ['d1', 'd2']

    References:
        Lesage, Beaumont and Bocci (2021); docs/methods.md.
    """
    from scipy.special import ndtr

    fit = fit.without_set_aside().on_model_scale()
    data = fit.data
    gamma = fit.areas["gamma"].where(data.sampled & (fit.areas["gamma"] < 1))
    # The standardised residual from whatever else the estimate rests on, neighbours and all.
    residual = (data.direct - fit.areas["estimate"]).abs() / np.sqrt(data.variance * (1 - gamma))
    positive = gamma.where(gamma > 0)
    limit = np.sqrt(1 + positive) / positive
    odds = np.sqrt(positive / (1 - positive))
    d1 = ndtr(odds * (limit - residual)) - ndtr(-odds * (limit + residual))
    d2 = ndtr((np.sqrt(1 + gamma) - residual) / np.sqrt(1 - gamma))
    return pd.DataFrame({"d1": d1, "d2": d2})
