"""Formulas and options of `sae fit` that cannot be what was meant."""

import io

import numpy as np
import pandas as pd
import pytest

AREAS = pd.DataFrame(
    {
        "area": list("PQRSTUVWXY"),
        "rate.est": [0.21, 0.12, 0.33, 0.18, 0.41, 0.16, 0.29, 0.47, 0.22, np.nan],
        "se": [0.02, 0.03, 0.01, 0.04, 0.02, 0.03, 0.02, 0.05, 0.01, np.nan],
        "a": [3, 1, 4, 1.5, 9, 2.6, 5, 8, 7, 6],
        "b": [20, 70, 10, 80, 25, 85, 15, 30, 45, 90],
        "zone": list("nnnssssnsn"),
        "coast": list("wwweeeewez"),
        "Intercept": range(10),
        "n": 50,
    }
)


@pytest.fixture
def fit(sae, tmp_path):
    def run(terms, *options, areas=AREAS):
        areas.to_csv(tmp_path / "t.csv", index=False)
        formula = f"rate.est ~ {terms}"
        return sae(
            "fit",
            tmp_path / "t.csv",
            "--formula",
            formula,
            "--area",
            "area",
            "--se",
            "se",
            *options,
        )

    return run


def rows_of(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))


@pytest.mark.parametrize(
    ("terms", "advice"),
    [
        ("a + a**2", "I(a**2)"),
        ("log(a)^3", "I(log(a)**3)"),
        ("a*a", "I(a**2)"),
        ("b + a:b:a", "I(a**2)"),
        ("zone + a/b", "I(a / b)"),
        ("a - b", "I(a - b)"),
        ("a + log(rate.est)", "response rate.est is also among the terms"),
        ("a:rate.est", "response rate.est is also among the terms"),
        ("Intercept", "rename it"),
        ("coast", "no sampled area has the coast z, so its effect cannot be estimated; put area Y"),
    ],
)
def test_a_slip_is_refused(fit, terms, advice):
    done = fit(terms)
    assert done.status == 2
    assert advice in done.err


@pytest.mark.parametrize(
    ("terms", "in_full"),
    [("(a + b)**2", "a + b + I(a*b)"), ("zone/a", "zone*a"), ("a*b - a:b", "a + b")],
)
def test_crossing_and_nesting_still_work(fit, terms, in_full):
    assert list(rows_of(fit(terms)).estimate) == pytest.approx(list(rows_of(fit(in_full)).estimate))


@pytest.mark.parametrize("method", ["ml", "adjusted-ml", "adjusted-reml", "reml"])
def test_an_unsampled_area_is_the_limit_of_a_noisy_one(fit, method):
    noisy = AREAS.fillna({"rate.est": 0.3, "se": 1e4})
    unsampled, limit = (
        rows_of(fit("a", "--method", method, areas=t)).mse.iloc[-1] for t in (AREAS, noisy)
    )
    assert unsampled == pytest.approx(limit, rel=1e-5)


@pytest.mark.parametrize(
    ("option", "stated"),
    [
        ("margin_confidence=0.95", AREAS.se * 1.959964),
        ("cv_percent=true", 100 * AREAS.se / AREAS["rate.est"]),
    ],
)
def test_a_margin_or_a_cv_in_place_of_the_standard_error(fit, option, stated):
    rows = rows_of(fit("a", "--read", option, areas=AREAS.assign(se=stated)))
    assert list(rows.direct_variance[:-1]) == pytest.approx(list(AREAS.se[:-1] ** 2))


def test_a_total_in_other_units_is_not_raked_to_in_silence(fit):
    done = fit("a", "--population", "b", "--benchmark", "ratio", "--total", "0.1")
    assert done.status == 3
    assert "raking factor is far from 1" in done.err


def test_a_sample_above_its_population(fit):
    done = fit("a", "--n", "n", "--population", "b", "--benchmark", "ratio")
    assert "line 2, n: the sample of 50 is above the area's b of 20 (area P)" in done.err
