"""What every registered model must do. A new model needs a line in CASES."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core import ConvergenceError, find_outliers, rake_fit
from sae_core.models.interface import ModelInputs
from sae_core.models.registry import MODELS
from sae_core.neighbours import nearest_neighbours
from sae_steps.estimate.rows import unmixed_chains
from schemas.settings.indicator import read_indicator
from schemas.settings.review import Gates
from tests.core.landscape import landscape

ENGINE = "mixed.search"
SEARCH = "models.eblup.model_variance"
SAMPLED = {"method": "hb", "draws": 300, "burn_in": 100}
# The settings, and the module whose limit of steps ends the model's own search.
CASES = {
    "eblup": ({}, SEARCH),
    "yoshimori-lahiri": ({"method": "adjusted-ml-yl"}, SEARCH),
    "jackknife": ({"mse": "jackknife"}, SEARCH),
    "corrected-bootstrap": ({"mse": "corrected-bootstrap"}, SEARCH),
    "hb": ({"method": "hb"}, "models.bayes.quadrature"),
    "scaled": ({"method": "scaled", "scale_by_rate": False}, ENGINE),
    "rao-yu": ({"method": "rao-yu", "sampling_autocorrelation": [0.3]}, ENGINE),
    "space-time": ({"method": "space-time", "minimum_months": 4}, ENGINE),
    "log": ({"transform": "log"}, SEARCH),
    "arcsine": ({"transform": "arcsine", "mse": "bootstrap"}, SEARCH),
    "arcsine-jackknife": ({"transform": "arcsine", "mse": "jackknife"}, SEARCH),
    "logit": ({"transform": "logit"}, SEARCH),
    "spatial": ({"neighbours": True}, ENGINE),
    "noisy": ({"covariate_variance": {"claims": "noise"}}, "models.measurement_error"),
    "robust": ({"robust": True}, "models.robust"),
    "log-link": (SAMPLED | {"link": "log"}, None),
    "logit-link": (SAMPLED | {"link": "logit"}, None),
}
every_case = pytest.mark.parametrize("case", CASES)


def settings(case, **changes):
    return read_indicator(
        {"formula": "claims", "smoother": "none", "bootstrap_replicates": 50}
        | CASES[case][0]
        | changes
    )


def fit(case, inputs, **changes):
    spec = settings(case, **changes)
    return spec.model.fit(inputs, spec)


def map_inputs():
    """Four months of 70 areas. The first area is unsampled."""
    (_, _, x), options, truth = landscape(4)
    rng = np.random.default_rng(1)
    size = options["sample_size"] * 3 + 60
    months = [
        ModelInputs(
            direct=(rng.binomial(size, truth).clip(1) / size).mask(x.index == x.index[0]),
            variance=0.07 / size,
            covariates=x,
            sample_size=size,
            size=options["size"],
            provinces=options["provinces"],
            places=options["places"],
            neighbours=nearest_neighbours(options["places"]),
            columns=(x["claims"] ** 2 / 200).to_frame("noise"),
        )
        for _ in range(4)
    ]
    return replace(months[0], earlier={-back: months[back] for back in (1, 2, 3)}), truth


def each_month(inputs, change):
    earlier = {period: change(month) for period, month in inputs.earlier.items()}
    return replace(change(inputs), earlier=earlier)


def results(fitted):
    table = fitted.areas[["estimate"]].assign(se=fitted.areas["mse"] ** 0.5)
    return table.join(fitted.interval()).sort_index()


def test_every_model_has_a_case():
    assert {type(settings(case).model) for case in CASES} == set(map(type, MODELS))


@every_case
def test_row_order_changes_nothing(case):
    def shuffled(month):
        tables = {k: v for k, v in vars(month).items() if isinstance(v, pd.Series | pd.DataFrame)}
        return replace(
            month, **{k: v.sample(frac=1, random_state=len(k)) for k, v in tables.items()}
        )

    inputs, _ = map_inputs()
    assert_allclose(
        results(fit(case, each_month(inputs, shuffled))), results(fit(case, inputs)), 1e-6
    )


@every_case
def test_units_change_nothing(case):
    is_bounded = case.startswith(("logit", "arcsine", "space-time"))
    unit = 1 if is_bounded else 1e6

    def rescaled(month):
        return replace(
            month,
            direct=month.direct * unit,
            variance=month.variance * unit**2,
            covariates=month.covariates * [1, 1e5],
            columns=month.columns * 1e10,
            size=month.size / (1 if case == "space-time" else 1000),  # which counts persons
        )

    inputs, _ = map_inputs()
    scale = "proportion" if is_bounded else "real"
    other = fit(case, each_month(inputs, rescaled), scale=scale)
    assert_allclose(results(other) / unit, results(fit(case, inputs, scale=scale)), 1e-5)


@every_case
def test_it_serves_the_later_steps_with_an_unsampled_area(case):
    inputs, truth = map_inputs()
    fitted = fit(case, inputs)
    found = results(fitted)
    assert fitted.areas["gamma"].iloc[0] == 0
    with_sample = fit(case, replace(inputs, direct=inputs.direct.fillna(found["estimate"])))
    assert found["se"].iloc[0] > results(with_sample)["se"].iloc[0]
    assert ((found["lower"] < found["estimate"]) & (found["estimate"] < found["upper"])).all()
    assert truth.between(found["lower"], found["upper"]).mean() > 0.85
    errors = fitted.areas[["estimate", "synthetic"]].sub(truth, axis=0).abs().mean()
    assert errors["estimate"] < errors["synthetic"]
    assert find_outliers(fitted).areas["p_value"].count() == len(truth) - 1

    totals = (truth * inputs.size).groupby(inputs.provinces).sum()
    raked = rake_fit(fitted, inputs.size, inputs.provinces, totals, method="mse-share").areas
    assert_allclose(raked["estimate"].groupby(inputs.provinces).sum(), totals, 1e-12)
    assert (raked["mse"] > 0).all()


@every_case
def test_failing_to_converge_stops_the_result(case, monkeypatch):
    inputs, _ = map_inputs()
    if module := CASES[case][1]:
        monkeypatch.setattr(f"sae_core.{module}._MOST_STEPS", 1)
        with pytest.raises(ConvergenceError):
            fit(case, inputs)
    else:  # a chain has no last step, so its draws are judged
        assert list(unmixed_chains(fit(case, inputs, draws=8, burn_in=0), Gates()))


@every_case
def test_draws_have_the_stated_mse_whatever_the_order_of_rows(case):
    inputs, _ = map_inputs()
    backward = each_month(inputs, lambda month: replace(month, covariates=month.covariates[::-1]))
    fitted = fit(case, inputs)
    draws = pd.concat(fitted.draw_errors(2000, seed=3), axis=1)
    assert_allclose((draws**2).mean(axis=1).xs(0, level="period"), fitted.areas["mse"], 0.2)
    assert draws.index.get_level_values("period").min() == (0 if fitted.history() is None else -3)
    few = next(fit(case, backward).draw_errors(5, seed=3))
    assert_allclose(few.loc[draws.index], draws.iloc[:, :5], atol=1e-5)
    assert not np.allclose(next(fitted.draw_errors(5, seed=4)), draws.iloc[:, :5])


@pytest.mark.parametrize("case", ["rao-yu", "space-time"])
def test_a_time_models_draws_give_the_error_of_a_change(case, monkeypatch):
    monkeypatch.setattr("sae_core.mixed.draws._NUMBERS_AT_A_TIME", 70 * 4 * 500)
    fitted = fit(case, map_inputs()[0])
    blocks = list(fitted.draw_errors(2000))
    assert [block.shape[1] for block in blocks] == [500] * 4
    draws = pd.concat(blocks, axis=1)
    spread = (draws.xs(0, level="period") - draws.xs(-1, level="period")).std(axis=1)
    assert (spread <= 1.1 * fitted.areas["change_standard_error"]).all()
    if case == "space-time":  # Rao-Yu's standard error comes from a wider fit
        assert_allclose(spread, fitted.areas["change_standard_error"], 0.2)


@every_case
def test_a_fit_shows_itself_briefly_and_has_a_summary_in_which_text_stays_text(case):
    inputs, _ = map_inputs()
    named = each_month(
        inputs, lambda m: replace(m, covariates=m.covariates.assign(**{"<b>": m.size}))
    )
    fitted = replace(fit(case, named), warnings=("area <i> is odd",))
    assert len(repr(fitted)) < 110
    summary = fitted.summary()
    for shown in (str(summary), html.unescape(summary._repr_html_())):
        figures = [fitted.model_variance, *fitted.coefficients.iloc[0]]
        assert all(f"{figure:.4g}" in shown for figure in figures)
        assert all(text in shown for text in ("<b>", "area <i> is odd", "Sampled areas"))
    assert not re.search("<[bi]>", summary.as_html())
