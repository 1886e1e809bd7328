import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sae_core import diagnose, fit_fay_herriot
from tests.core.cases import areas
from tests.shared import TEXTBOOK, reference, textbook


@pytest.mark.parametrize("case", TEXTBOOK)
def test_browns_test_matches_emdi(case):
    expected = reference("emdi_brown", dataset=case).iloc[0]
    found = diagnose(fit_fay_herriot(*textbook(case)[:3], method="reml")).statistics
    assert_allclose(
        [found["brown_w"], found["brown_df"], found["brown_p"]],
        [expected.W, expected.df, expected.p_value],
        rtol=1e-5,
    )


def test_cooks_distance_and_the_bias_regression_match_statsmodels():
    direct, variance, x = areas()
    fit = fit_fay_herriot(direct, variance, x)
    found = diagnose(fit)
    root = (fit.model_variance + variance) ** -0.5
    weighted = sm.OLS(direct * root, x.mul(root, axis=0)).fit()
    distance = weighted.get_influence().cooks_distance[0] * weighted.scale
    assert_allclose(found.areas["cooks_distance"], distance)
    bias = sm.OLS(direct, fit.areas["estimate"]).fit()
    assert found.statistics["bias_slope"] == pytest.approx(bias.params.iloc[0])
    assert found.statistics["bias_slope_se"] == pytest.approx(bias.bse.iloc[0])


def test_r_squared_is_the_share_of_true_variation_that_is_explained():
    direct, variance, x = areas(count=20_000, model_variance=1.5)  # the covariates give 1.5 too
    found = diagnose(fit_fay_herriot(direct, variance, x), np.ceil(20 / variance))
    assert found.statistics["r_squared"] == pytest.approx(0.5, abs=0.02)
    assert found.by_sample_size["areas"].sum() == 20_000
    assert found.by_sample_size["efficiency"].is_monotonic_decreasing
