import numpy as np
from numpy.testing import assert_allclose

from sae_core import example_inputs, fit_fay_herriot


def test_a_summary_tests_coefficients_as_weighted_least_squares_does():
    import statsmodels.api as sm

    data = example_inputs()
    fit = fit_fay_herriot(data.direct, data.variance, data.covariates)
    sampled = data.direct.notna()
    weights = 1 / (data.variance[sampled] + fit.model_variance)
    peer = sm.WLS(data.direct[sampled], data.covariates[sampled], weights).fit(
        cov_type="fixed scale"
    )
    expected = np.column_stack([peer.params, peer.bse, peer.tvalues, peer.pvalues, peer.conf_int()])
    assert_allclose(fit.summary().coefficients, expected, rtol=1e-8)
