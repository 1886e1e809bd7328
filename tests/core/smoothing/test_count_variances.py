from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sae_core import (
    Quantity,
    SmootherOptions,
    design_quantities,
    fit_count_variances,
    linearised_estimates,
    smooth_variances,
)


@cache
def household_survey():
    """Hawala and Lahiri's model M: a household's members share a status, so V is known."""
    rng = np.random.default_rng(5)
    truth, homes = rng.uniform(0.08, 0.5, 120), np.geomspace(30, 2500, 120).astype(int)
    domain = np.repeat(np.arange(120), homes)
    members = 1 + rng.poisson(1.4, len(domain))
    weight = rng.uniform(95, 105, 120)[domain] * rng.gamma(20, 0.05, len(domain))
    status = rng.random(len(domain)) < truth[domain]
    home = np.repeat(np.arange(len(domain)), members)
    persons = pd.DataFrame(
        {"home": home, "area": domain[home], "w": weight[home], "y": status[home]}
    )
    quantity = Quantity(persons.area, persons.y, persons.w * 0 + 1)
    direct = linearised_estimates(quantity, persons.w, strata=persons.area, clusters=persons.home)
    design = design_quantities(persons.area, persons.w, persons.home)
    known = np.bincount(domain, (members * weight) ** 2) * truth * (1 - truth)
    assert_allclose(design.households, homes)
    return (
        direct.estimate,
        direct.variance * design.weight_sum**2,
        direct.sample_size,
        design,
    ), known


@pytest.mark.parametrize("model", ["I", "II", "III"])
def test_the_log_linear_models_recover_known_variances(model):
    data, known = household_survey()
    fit = fit_count_variances(*data, model=model)
    error = (fit.variance / known - 1).abs()
    print(error.groupby(fit.large).mean().to_dict())
    assert error[fit.large].mean() < 0.07
    if model != "II":  # it does not see household sizes, which vary most in small domains
        assert error[~fit.large].mean() < (data[1] / known - 1).abs()[~fit.large].mean()


@pytest.mark.parametrize("model", ["I", "II", "III", "IV"])
def test_selection_statistics_match_statsmodels_and_refitting(model):
    (p, variance, size, design), _ = household_survey()
    fit = fit_count_variances(p, variance, size, design, model=model, large_domain=500)
    d, count = design.squared_weights * size.sum() / design.households.sum(), p * design.weight_sum
    columns = {
        "I": np.log([p, 1 - p, d]),
        "II": np.log([p, 1 - p, design.households]),
        "III": np.log([p * (1 - p), d]),
        "IV": np.array([1 / count]),
    }[model]
    x = sm.add_constant(columns.T)[size >= 500]
    y = (variance / count**2 if model == "IV" else np.log(variance))[size >= 500].to_numpy()
    peer = sm.OLS(y, x).fit()
    press = sum(
        (y[i] - x[i] @ sm.OLS(np.delete(y, i), np.delete(x, i, 0)).fit().params) ** 2
        for i in range(len(y))
    )
    names = ["adjusted_r_squared", "aic", "bic", "press", "press_r_squared"]
    assert_allclose(
        [fit.statistics[name] for name in names],
        [peer.rsquared_adj, peer.aic, peer.bic, press, 1 - press / peer.centered_tss],
    )
    assert_allclose(fit.coefficients.T, [peer.params, peer.bse])


def test_model_five_is_its_equation_and_b_scales_it():
    data, known = household_survey()
    p, _, size, design = data
    plain, default = (fit_count_variances(*data, model="V", b=b) for b in (1, None))
    assert_allclose(
        plain.variance[plain.large], (design.squared_weights * p * (1 - p))[plain.large]
    )
    assert_allclose(default.variance / plain.variance, size.sum() / design.households.sum())
    assert (plain.variance / known).mean() == pytest.approx(1, abs=0.03)


def test_model_five_warns_when_it_is_far_off_and_names_the_factor_that_fits():
    (p, count_variance, size, design), _ = household_survey()

    def smoothed(b):
        options = SmootherOptions(design=design, b=b)
        variance = count_variance / design.weight_sum**2
        return smooth_variances(p, variance, size, smoother="hl-5", options=options)

    (warning,) = smoothed(None).warnings
    assert "2.4 times the direct ones" in warning
    assert "household_factor = 1 " in warning
    assert smoothed(1).warnings == ()
