"""The further models against ../shared/reference/models, at the tolerances that it states."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sae_core as sae
from tests.shared import reference, shared, textbook

THIRTEEN = (
    "eqsize + cash + self_empl + unempl_ben + age_ben + surv_ben + sick_ben + dis_ben + rent"
    " + fam_allow + house_allow + cap_inv + tax_adj"
)


@pytest.fixture
def austria():
    return pd.read_csv(shared("data/textbook/eusilcA.csv"))


def grapes():
    direct, variance, x, _ = textbook("grapes")
    pairs = pd.read_csv(shared("data/textbook/grapes_neighbours.csv")) - 1
    return direct, variance, x, pairs


def sampled(direct, expected):
    return direct.mask(expected.out_of_sample.to_numpy() == 1)


def assert_matches(fit, file, case, columns, rtol=1e-6):
    expected = reference(f"models/{file}", case=case)
    for column in columns:
        assert_allclose(fit.areas[column], expected[column], rtol, 1e-14, err_msg=column)
    values = reference("models/parameters", file=file, case=case).set_index("quantity")["value"]
    assert_allclose(fit.model_variance, values["sigma2_v"], rtol)
    assert_allclose(fit.coefficients["estimate"], values.filter(like="beta:"), rtol)
    return values


@pytest.mark.parametrize("case", ["reml", "ml", "reml_unsampled"])
def test_spatial(case):
    direct, *rest = grapes()
    direct = sampled(direct, reference("models/spatial", case=case))
    fit = sae.fit_spatial(direct, *rest, method=case.split("_")[0])
    values = assert_matches(fit, "spatial", case, ["estimate", "mse", "g1", "g2", "g3"], 1e-5)
    assert_allclose(
        fit.areas[["g4", "g5"]], reference("models/spatial", case=case)[["g4", "g5"]], 1e-5, 1e-6
    )
    assert_allclose(fit.statistics["rho"], values["rho"], 1e-5)
    assert_allclose(fit.statistics["log_likelihood"], values["loglik"], 1e-5)
    assert_allclose(fit.coefficients["standard_error"], values.filter(like="se:"), 1e-5)


def test_morans_i_and_gearys_c():
    tests = sae.fit_spatial(*grapes()).statistics["spatial_tests"]
    expected = reference("models/spatial_tests").set_index(["variable", "statistic"])
    for (variable, statistic), row in expected.iterrows():
        assert_allclose(pd.Series(tests[variable][statistic])[row.index], row, 1e-6)


@pytest.mark.parametrize("case", ["reml", "ml", "reml_unsampled"])
def test_log(case):
    direct, variance, x, _ = textbook("eusilcA")
    direct = sampled(direct, reference("models/log", case=case))
    fit = sae.fit_transformed(direct, variance, x, transform="log", method=case.split("_")[0])
    assert_matches(fit, "log", case, ["mu", "mse_mu", "estimate", "mse", "crude", "crude_mse"])


@pytest.mark.parametrize(
    ("scale", "case"),
    [("arcsine", "effective"), ("arcsine", "effective_unsampled"), ("logit", "reml")],
)
def test_arcsine_and_logit(austria, scale, case):
    direct = austria.MTMED
    if case.endswith("unsampled"):
        direct = sampled(direct, reference(f"models/{scale}", case=case))
    x = sae.build_design("cash + age_ben + rent + house_allow", austria).matrix
    options = {"transform": scale, "method": "reml", "sample_size": austria.n}
    fit = sae.fit_transformed(direct, austria.Var_MTMED, x, **options)
    assert_matches(fit, scale, case, ["mu", "mse_mu", "estimate", "mse", "naive"])
    assert ("count as unsampled" in "".join(fit.warnings)) == (scale == "logit")
    limits = fit.interval()
    assert (limits.lower >= 0).all() and (limits.upper <= 1).all()
    assert fit.areas["estimate"].between(limits.lower, limits.upper).all()


@pytest.mark.parametrize("case", ["all", "unsampled"])
def test_measurement_error(austria, case):
    direct = sampled(austria.Mean, reference("models/measurement_error", case=case))
    x = sae.build_design("Cash", austria).matrix
    fit = sae.fit_measurement_error(direct, austria.Var_Mean, x, austria.Var_Cash.to_frame("Cash"))
    assert_matches(fit, "measurement_error", case, ["estimate", "mse", "gamma"])


@pytest.mark.parametrize("case", ["milk", "eusilcA"])
def test_robust(case):
    fit = sae.fit_robust(*textbook(case)[:3], replicates=20)
    assert_matches(fit, "robust", case, ["estimate", "effect"])


@pytest.mark.parametrize("direction", ["backward", "both"])
@pytest.mark.parametrize("criterion", ["aic", "bic", "kic"])
def test_stepwise(austria, criterion, direction):
    design = sae.build_design(THIRTEEN, austria)
    options = {"criterion": criterion, "direction": direction}
    steps = sae.select_terms(austria.Mean, austria.Var_Mean, design, **options).steps
    expected = reference("models/stepwise", criterion=criterion.upper(), direction=direction)
    assert list(steps.formula) == list(expected.terms)
    assert list(steps.move + " " + steps.term)[1:] == list(expected.change)[1:]
    assert_allclose(steps.value, expected.value, 1e-8)


def test_jackknife():
    fit = sae.fit_fay_herriot(*textbook("milk")[:3], method="reml", mse="jackknife")
    assert_allclose(fit.areas["mse"], reference("models/jackknife").mse, 1e-6)


@pytest.mark.parametrize(
    "method", ["difference", "mse-share", "datta", "pfeffermann-barnard", "augmented"]
)
def test_benchmarking(austria, method):
    direct, variance, x, _ = textbook("eusilcA")
    weights = austria.ratio_n
    groups = pd.Series("all", x.index)
    if method == "augmented":
        x = sae.augmented_covariates(x, variance, weights, groups)
    fit = sae.fit_fay_herriot(direct, variance, x, method="reml")
    total = sae.direct_totals(direct, weights, groups)
    raked = sae.rake_fit(fit, weights, groups, total, method=method).areas
    expected = reference("models/benchmarking", case=method.replace("-", "_"))
    assert_allclose(raked["estimate"] / weights, expected.estimate, 1e-6)
    if method != "difference":  # which also rakes g3, and has a dense form among raking's tests
        assert_allclose(raked["mse"] / weights**2, expected.mse, 1e-6)


def test_local_diagnostics():
    direct, variance, x, _ = textbook("milk")
    local = sae.local_diagnostics(sae.fit_fay_herriot(direct, variance, x, method="reml"))
    assert_allclose(local, reference("models/local_diagnostics")[["d1", "d2"]], 1e-6)
    fit = sae.fit_fay_herriot(direct.mask(direct.index == 3), variance, x)
    assert np.isnan(sae.local_diagnostics(fit).loc[3]).all()
