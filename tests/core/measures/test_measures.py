import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core import fit_space_time
from sae_core.formulas.expressions import Expression
from sae_core.measures.derivation import Derivation
from sae_core.measures.measuring import measure
from sae_core.measures.panel import Panel, Period
from sae_core.measures.spread import Spread, pairs_needed
from tests.core.landscape import landscape_months

POOR = Derivation(("rate",), {"poor": Expression("rate * people")}, {"rate": ("poor", "people")})


@given(st.integers(30, 900), st.integers(1, 300), st.sampled_from([0.5, 0.9, 0.95]))
def test_keeping_the_tails_gives_what_keeping_every_draw_would(count, width, level):
    draws = np.random.default_rng(count).lognormal(size=(3, count + 20))
    spread = Spread(3, draws.shape[1], level)
    for start in range(0, draws.shape[1], width):
        spread.add(draws[:, start : start + width])
    expected = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1, method="weibull")
    assert_allclose(spread.limits(), expected, rtol=1e-6)
    assert_allclose(spread.mean_square, (draws**2).mean(axis=1))


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_the_noise_in_a_limit_is_under_a_twentieth_of_the_half_width(level):
    half = np.random.default_rng(1).normal(size=(400, pairs_needed(level)))
    spread = Spread(400, 2 * half.shape[1], level)
    spread.add(np.exp(0.2 * np.hstack([half, -half])))
    lower, upper = spread.limits()
    assert upper.std() < (upper - lower).mean() / 2 / 20


@pytest.fixture(scope="module")
def fit():
    return fit_space_time(landscape_months(3, 30, 4)[0])


def panel_of(fit, seed, published=0.0):
    """Unequal populations that move, and two overlapping places with shares."""
    rng = np.random.default_rng(seed)
    areas = fit.areas.index
    shares = {
        ("zone", name): pd.Series(rng.uniform(0.1, 1, 12), rng.choice(areas, 12, False))
        for name in "ab"
    }
    size = rng.lognormal(8, 1, len(areas))
    periods = {}
    for period in range(-3, 1):
        columns = pd.DataFrame({"people": size * rng.uniform(0.9, 1.1, len(areas))}, areas)
        rates = fit.estimate_by_period().xs(period, level="period") * (
            1 + published * rng.normal(size=len(areas))
        )
        periods[period] = Period(columns, pd.concat(shares), rates.to_frame("rate"))
    return Panel(periods)


def test_errors_are_those_of_the_draws_written_out_in_full(fit):
    panel = panel_of(fit, 0, published=0.05)
    rows = measure(POOR, {"rate": fit}, panel, confidence={"rate": 0.95, "poor": 0.95}).rows
    errors = pd.concat(fit.draw_errors(20_000, seed=7), axis=1)
    truth = errors.rsub(fit.estimate_by_period(), axis=0)
    share = panel.periods[0].members["zone", "a"]
    people = {t: (each.columns.people * share).dropna() for t, each in panel.periods.items()}
    poor = {t: people[t] @ truth.xs(t, level="period").loc[people[t].index] for t in people}
    rate = {t: poor[t] / people[t].sum() for t in people}
    for key, draws in {
        ("poor", "level"): poor[0],
        ("rate", "change_1"): rate[0] - rate[-1],
        ("rate", "mean_3"): sum(poor[t] for t in (0, -1, -2))
        / sum(people[t].sum() for t in (0, -1, -2)),
    }.items():
        row = rows.loc[(*key, "zone", "a")]
        assert row.mse == pytest.approx(((draws - row.estimate) ** 2).mean(), rel=0.15)
        limits = np.quantile(draws, [0.025, 0.975])
        assert_allclose([row.lower, row.upper], limits, atol=0.12 * np.diff(limits)[0] / 2)
    assert set(rows.index.unique("measure")) == {"level", "change_1", "mean_3"}


def test_opposite_draws_are_distributed_as_the_draws_are(fit):
    errors = pd.concat(fit.draw_errors(4000), axis=1).to_numpy()
    own, opposite = (
        np.quantile(e, [0.05, 0.95], axis=1) for e in (errors, fit.opposite_errors(errors))
    )
    assert abs(((own - opposite) / errors.std(axis=1)).mean(axis=1)).max() < 0.02
    assert abs(((own + own[::-1]) / errors.std(axis=1)).mean()) > 0.05  # so -errors would not do


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), shift=st.sampled_from([0, 0.05, 0.3]))
def test_figures_follow_from_the_published_ones_and_lie_in_their_intervals(fit, seed, shift):
    panel = panel_of(fit, seed, shift)
    rows = measure(POOR, {"rate": fit}, panel, confidence={"rate": 0.9, "poor": 0.9}).rows
    assert ((rows.lower <= rows.estimate) & (rows.estimate <= rows.upper)).all()
    figure = rows.estimate.sort_index()
    rate, people = (
        pd.DataFrame(
            {t: getattr(each, part).squeeze() for t, each in panel.periods.items()}
        ).sort_index()
        for part in ("published", "columns")
    )
    poor = rate * people
    assert list(figure["rate", "change_1", "area"]) == list(rate[0] - rate[-1])
    last_three = [-2, -1, 0]
    assert_allclose(
        figure["rate", "mean_3", "area"],
        poor[last_three].sum(axis=1) / people[last_three].sum(axis=1),
    )
    share = panel.periods[0].members["zone", "b"]
    assert_allclose(figure["poor", "change_1", "zone", "b"], ((poor[0] - poor[-1]) * share).sum())
