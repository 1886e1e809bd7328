"""The further models in a workspace."""

import json
from itertools import combinations

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from schemas.settings.indicator import read_indicator
from tests.report.messages import CHECKOUT

PLAIN = {"formula": "beneficiary_rate + working_age_share", "smoother": "predicted"}
SAMPLED = {"method": "hb", "draws": 400, "burn_in": 200}
MODELS = {
    "log": {"transform": "log", "select": "bic", "raking": "datta"},
    "arcsine": {"transform": "arcsine", "mse": "bootstrap", "outliers": "set-aside"},
    "logit": {"transform": "logit", "smoother": "asm", "raking": "mse-share"},
    "spatial": {"neighbours": True, "raking": "difference"},
    "noisy": {"covariate_variance": {"beneficiary_rate": "noise"}},
    "robust": {"robust": True},
    "link": SAMPLED | {"link": "logit", "variance_follows_rate": True},
    "jackknife": {"mse": "jackknife", "raking": "pfeffermann-barnard", "smoother": "model-1"},
}


def choose(space, **chosen):
    space.configure("derived", noise="beneficiary_rate / population")
    space.configure("indicators.employment_rate", bootstrap_replicates=50, **PLAIN | chosen)


def employment(rows):
    return rows.query("indicator == 'employment'").set_index("area_id")


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(m, marks=[pytest.mark.drill] * (m in ("logit", "link", "jackknife")))
        for m in MODELS
    ],
)
def test_a_month_is_raked_reported_published_and_verified(published_demo, model):
    demo = published_demo
    choose(demo, **MODELS[model])
    demo.configure("gates", effective_draws=20, r_hat=1.1)
    demo.edit("areas", lambda areas: areas.drop_duplicates("area_id").drop(columns="share"))
    assert demo.preview().status == 0
    assert demo.publish().state == "published"
    verified = demo("verify")
    assert verified.status == 0, verified.out

    rows = employment(demo.release().estimates)
    totals = demo.table("totals").query("month == @demo.month").set_index("province").estimate
    assert_allclose(rows.groupby("province").estimate.sum(), totals.sort_index(), 1e-10)
    assert rows.direct.isna().any()
    truth = employment(demo.table("reference").query("month == @demo.month")).value[rows.index]
    assert truth.between(rows.lower, rows.upper).mean() > 0.85
    details = demo.release().read("details.csv").query("indicator == 'employment_rate'")
    assert details.d2.between(0, 1).sum() > 100
    report = (demo.previewed.path / "report.html").read_text()
    assert ("Moran" in report) == (model == "spatial")
    assert ("Stepwise selection" in report) == (model == "log")


def test_evaluate_compares_the_models(published_states):
    states = published_states
    choose(states)
    ids = states.table("areas").area_id
    pairs = pd.DataFrame({"area_id": ids[1:].array, "neighbour_id": ids[:-1].array})
    pairs.to_csv(states.path("neighbours"), index=False)
    variants = [
        "transform=logit",
        "robust=true;bootstrap_replicates=20",
        "neighbours=true",
        "link=log;method=hb;draws=20;burn_in=20",
    ]
    varied = [word for each in variants for word in ("--vary", each)]
    result = states(
        "evaluate",
        states.month,
        states.month,
        *varied,
        "--folds",
        2,
        "--out",
        states.root / "scores",
    )
    assert result.status == 0, result.err
    assert all(each.split(";")[0] in result.out for each in variants)


def test_a_table_of_neighbours_comes_before_the_boundaries(published_demo):
    demo = published_demo
    choose(demo, neighbours=True)
    touching = demo.draft().inputs.tables["neighbours"].rows
    assert pd.concat([touching.area_id, touching.neighbour_id]).value_counts().max() == 6
    first, second = touching.iloc[0]
    demo.path("neighbours").write_text(
        f"area_id,neighbour_id\n{first},{second}\n{second},nowhere\n"
    )
    checked = demo("check", demo.month)
    assert checked.status == 2
    assert "neighbours.csv, line 3, neighbour_id: nowhere is not an area" in checked.err


def test_an_areas_type_is_a_covariate_and_splits_the_diagnostics(published_demo):
    demo = published_demo
    choose(demo, formula="beneficiary_rate + C(area_type)")
    kinds = {0: "CMA", 1: "CA", 2: "SLA"}
    demo.edit(
        "areas",
        lambda a: a.assign(area_type=(a.area_id.factorize()[0] % 3)).replace({"area_type": kinds}),
    )
    result = next(each for each in demo.draft().results if each.name == "employment_rate")
    assert sum("area_type" in term for term in result.fit.coefficients.index) == 2
    by_type = result.diagnostics.by_type
    assert (list(by_type.index), by_type["areas"].sum()) == (
        ["CA", "CMA", "SLA"],
        result.fit.data.sampled.sum(),
    )

    rows = employment(demo.draft().estimates).dropna(subset="direct")
    efficiency = result.diagnostics.areas["raked_direct_efficiency"]
    assert_allclose(efficiency, (rows.direct_variance / rows.mse)[efficiency.index], 1e-10)

    assert "SLA" in demo("evaluate", demo.month, demo.month, "--out", demo.root / "scores").out
    line = demo.set_cell("areas", "area_type", None, area_id=rows.index[0])
    assert f"areas.csv, line {line}, area_type" in demo("check", demo.month).err


COLUMNS = {
    "EBLUP": {},
    "transform": {"transform": "logit"},
    "neighbours": {"neighbours": True},
    "covariate_variance": {"covariate_variance": {"beneficiary_rate": "noise"}},
    "robust": {"robust": True},
    "hb": {"method": "hb"},
    "link": {"method": "hb", "link": "logit"},
    "scaled": {"method": "scaled"},
    "rao-yu": {"method": "rao-yu", "sampling_autocorrelation": [0.0]},
    "space-time": {"method": "space-time"},
}


def is_accepted(chosen):
    try:
        read_indicator(
            PLAIN | {"count": "c", "population": "p", "raking_totals": "direct"} | chosen
        )
    except ValueError:
        return False
    return True


def test_the_manuals_table_of_combinations_is_what_the_settings_accept():
    page = (CHECKOUT / "docs/other-models.md").read_text(encoding="utf-8")
    table = page[page.index("| Option |") :].split("\n\n")[0].replace("`", "")
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    assert header[1:] == list(COLUMNS)
    for option, *cells in rows:
        key, values = option.split(" = ")
        for value in json.loads(f"[{values}]"):
            found = [is_accepted(model | {key: value}) for model in COLUMNS.values()]
            assert found == [cell == "yes" for cell in cells], (key, value)


def test_no_two_models_combine():
    for one, other in combinations(COLUMNS.values(), 2):
        if one and not ("method" in one and "method" in other):
            assert not is_accepted(one | other)


def test_an_mse_that_its_own_interval_belies_holds_the_month(published_demo):
    demo = published_demo
    choose(demo, covariate_variance={"beneficiary_rate": "noise"}, smoother="none")
    demo.set_cell("direct", "variance", lambda variance: variance * 4)
    assert any("times too small" in line for line in demo.review().blocking)
