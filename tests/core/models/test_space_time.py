"""The space-time model on synthetic maps. tests/studies has it on real populations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from sae_core import DataError, find_outliers, fit_space_time
from sae_core.models.space_time import rounds
from schemas.settings.indicator import read_indicator
from tests.core.landscape import landscape_months


def with_direct(months, area, rate, periods):
    def changed(month):
        return replace(month, direct=month.direct.mask(month.direct.index == area, rate))

    return months | {period: changed(months[period]) for period in periods}


def without(month, areas):
    tables = {k: v for k, v in vars(month).items() if isinstance(v, pd.Series | pd.DataFrame)}
    return replace(month, **{name: table.drop(areas) for name, table in tables.items()})


def test_the_figures_do_not_depend_on_the_path():
    fit = fit_space_time(landscape_months(1)[0])
    window, mixed = fit._months, fit._solution.mixed
    logits = rounds.logits_of(mixed)
    far = rounds.Logits(logits.mean + 0.5, logits.variance)
    start = {name: value + 0.4 for name, value in window.layout.prior_medians().items()}
    again = rounds.fit_in_rounds(window.layout, window.survey, (far, start))
    assert (np.abs(again.estimate - mixed.estimate) / np.sqrt(logits.variance)).max() < 1e-4


def test_with_huge_samples_it_gives_the_direct_estimates_and_their_variances():
    months, truth = landscape_months(2)
    variance = truth * (1 - truth) / 1e8
    exact = {
        t: replace(month, direct=truth[t], variance=variance[t], smoothed_at=None)
        for t, month in months.items()
    }
    areas = fit_space_time(exact, sampling_autocorrelation=[0]).areas
    assert_allclose(areas["estimate"], truth[0], 1e-3)
    assert_allclose(areas["mse"], variance[0], 0.02)
    assert_allclose(areas["change_standard_error"] ** 2, variance[0] + variance[-1], 0.02)


def test_the_coefficients_give_the_synthetic_estimate():
    months = landscape_months(3)[0]
    fit = fit_space_time(months, log_covariates=False)
    intercept, slope = fit.coefficients["estimate"]
    expected = expit(intercept + slope * months[0].covariates["claims"])
    assert_allclose(fit.areas["synthetic"], expected, 1e-9)
    assert list(fit_space_time(months).coefficients.index) == ["Intercept", "log(claims)"]


def test_areas_come_and_go_and_a_month_is_missing():
    months, truth = landscape_months(4)
    new, gone = months[0].sample_size.nlargest(2).index
    months = {t: without(month, gone if t == 0 else new) for t, month in months.items() if t != -3}
    fit = fit_space_time(months)
    assert list(fit.areas.index) == list(truth.index.drop(gone))
    assert list(fit.areas.index[fit.areas["change"].isna()]) == [new]
    assert (gone, -1) in fit.series.index
    assert truth[0].drop(gone).between(*fit.interval().T.to_numpy()).mean() > 0.85
    del months[-1]
    assert fit_space_time(months).areas["change"].isna().all()


@pytest.mark.parametrize("rate", [0.0, 1.0])
def test_an_area_that_is_always_at_the_edge_stays_inside(rate):
    months = landscape_months(5)[0]
    area = months[0].sample_size.idxmax()
    fit = fit_space_time(with_direct(months, area, rate, months))
    lower, upper = fit.interval().loc[area]
    assert 0 < lower <= fit.areas["estimate"][area] <= upper < 1
    assert abs(fit.areas["estimate"][area] - rate) < 0.02


def test_a_gross_error_is_an_outlier_and_a_lasting_step_is_a_break():
    months, truth = landscape_months(6, 150, 13)
    clean = fit_space_time(months)
    assert find_outliers(clean, proportion=True).outliers.empty
    assert clean.break_scores().abs().max() < 4
    area = (months[0].sample_size - 500).abs().idxmin()
    slipped = fit_space_time(with_direct(months, area, 5 * truth[0][area], [0]))
    assert list(find_outliers(slipped, proportion=True).outliers) == [area]
    stepped = fit_space_time(with_direct(months, area, 2.5 * truth[0][area], [-2, -1, 0]))
    assert list(stepped.break_scores().loc[lambda score: score > 4].index) == [area]


def test_a_short_history_gives_the_scaled_models_figures_and_says_so():
    months = landscape_months(7, months=5)[0]
    inputs = replace(months.pop(0), earlier=months)
    specs = (read_indicator({"formula": "claims", "method": m}) for m in ("space-time", "scaled"))
    short, scaled = (spec.model.fit(inputs, spec) for spec in specs)
    pd.testing.assert_frame_equal(short.areas, scaled.areas)
    assert "too little history (5 of 6 months)" in short.warnings[0]


def test_a_rate_outside_the_unit_interval_is_refused():
    months = landscape_months(8)[0]
    with pytest.raises(DataError, match="000003"):
        fit_space_time(with_direct(months, "000003", 7.0, [-2]))


def test_a_month_with_no_cases_is_a_gap_unless_it_is_the_last():
    months = landscape_months(8)[0]
    empty = replace(months[0], direct=months[0].direct * 0)
    assert "are gaps" in fit_space_time(months | {-2: empty}).warnings[0]
    with pytest.raises(DataError, match="mean rate"):
        fit_space_time(months | {0: empty})


def test_small_samples_need_variances_that_follow_the_rate():
    months = landscape_months(9)[0]
    rough = {t: replace(month, variance=month.variance * 4) for t, month in months.items()}
    assert not fit_space_time(rough).doubts
    fixed = {t: replace(month, smoothed_at=None) for t, month in rough.items()}
    assert "must follow the rate" in fit_space_time(fixed).doubts[0]
