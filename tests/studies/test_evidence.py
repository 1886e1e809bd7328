import numpy as np
import pandas as pd
import pytest

from sae_core import fit_fay_herriot
from sae_studies.evaluation.formulas import score_formulas


@pytest.mark.flow
def test_the_evaluation_flow_needs_no_reference(published_demo, prefect):
    from flows.evaluation import evaluate

    demo = published_demo
    demo.path("reference").unlink()
    (demo.root / "flat.toml").write_text('[indicators.unemployment_rate]\nformula = "1"\n')
    evaluate(str(demo.config), "2025-11", "2025-12", "flat.toml")
    folder = demo.root / "evaluations" / "2025-11_2025-12"
    assert not (folder / "accuracy.csv").exists()
    table = pd.read_csv(folder / "prediction.csv").query("sample_size == 'all sampled'")
    assert list(table.estimator) == ["current", "flat"] * 2
    assert table.coverage.between(0.9, 0.99).all()
    formulas = pd.read_csv(folder / "formulas.csv").set_index(["indicator", "formula"])
    assert (
        formulas.aic["unemployment_rate", "knots=1"] == 0 < formulas.aic["unemployment_rate", "1"]
    )
    assert "Stability over the months" in (folder / "report.html").read_text()


def test_a_bad_candidate_or_reference_is_refused(demo):
    assert (
        "did you mean method" in demo("evaluate", demo.month, demo.month, "--vary", "metod=ml").err
    )
    demo.set_cell("reference", "value", 7, indicator="unemployment_rate", area_id="001")
    assert "7 is outside [0, 1]" in demo("evaluate", demo.month, demo.month).err


def test_simulate_is_seeded_and_shows_the_papers_figures(sae, us):
    first, again, other = (sae("simulate", "--replicates", 20, "--seed", s).out for s in (1, 1, 2))
    assert first == again != other
    assert "0.0715" in first
    assert "does not reproduce" in first
    assert us("simulate", "--month", us.month, "--replicates", 20).out.startswith("51 areas")


def test_the_us_sampling_errors_are_found_to_be_nearly_uncorrelated(us):
    lines = us("autocorrelation", "2022-01", "2023-12", "--lags", 3).out.splitlines()
    rows = [line.split() for line in lines if line[:1].isdigit()]
    assert len(rows) == 6
    assert all(abs(float(value)) < 0.2 for _, value, _ in rows)


def test_the_bootstrap_is_a_setting_and_is_repeatable(published_demo):
    demo = published_demo
    analytic = demo.draft().estimates
    for name in ("unemployment_rate", "employment_rate"):
        demo.configure(f"indicators.{name}", mse="bootstrap", bootstrap_replicates=300)
    demo.publish()
    rows = demo.release().estimates
    assert rows.estimate.equals(analytic.estimate)
    assert not rows.mse.equals(analytic.mse)
    assert (rows.mse / analytic.mse).groupby(rows.indicator).mean().between(0.7, 1.4).all()
    assert demo("verify").status == 0


def test_an_area_is_predicted_by_a_refit_without_it(published_states):
    states = published_states
    assert (
        states(
            "evaluate",
            states.month,
            states.month,
            "--vary",
            "method=ml",
            "--out",
            states.root / "e",
        ).status
        == 0
    )
    table = pd.read_csv(states.root / "e" / "prediction.csv").query("sample_size == 'all sampled'")
    error = table.set_index(["indicator", "estimator"]).absolute_error["employment_rate"]
    inputs = states.draft().results[1].fitted.smoothed.model_inputs
    for estimator, method in {"current": "mix", "method=ml": "ml"}.items():
        refits = (
            (
                value,
                fit_fay_herriot(
                    inputs.direct.mask(inputs.direct.index == area),
                    inputs.variance,
                    inputs.covariates,
                    method=method,
                ).areas.estimate[area],
            )
            for area, value in inputs.direct.items()
        )
        assert error[estimator] == pytest.approx(np.mean([abs(y - min(p, 1)) for y, p in refits]))
    assert error["current"] != error["method=ml"]


def test_a_plain_formula_is_also_tried_with_knots(demo):
    demo.configure("indicators.unemployment_rate", formula="beneficiary_rate + C(province)")
    labels = score_formulas(demo.draft().results[0].fitted, []).set_index("formula").aic
    assert labels[["as set", "knots=1", "knots=3"]].nunique() == 3
