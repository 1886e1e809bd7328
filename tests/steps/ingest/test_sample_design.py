"""Person records whose design could be misread. Right values are worked by hand."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.linalg import hadamard

from sae_core import DataError, Replication
from sae_core.direct.replicate_check import check_replicates

PERSONS = pd.DataFrame(
    {
        "month": "2021-06",
        "area_id": ["A", "A", "A", "B", "B", "B"],
        "province": "East",
        "unit": [1, 2, 3, 1, 2, 3],
        "age": [30, 40, 9, 50, 9, 9],
        "weight": [10, 30, 10, 20, 10, 10],
        "status": ["employed", "employed", "child", "employed", "child", "child"],
    }
)
CHILDREN = ("--set", 'out_of_scope=["child"]')


@pytest.fixture
def direct(sae, tmp_path):
    def run(*options, persons=PERSONS, name="p.csv"):
        if name == "p.csv":
            persons.to_csv(tmp_path / name, index=False)
        done = sae("direct", tmp_path / name, "--out", tmp_path / "out", *options)
        return done, None if done.status else pd.read_csv(tmp_path / "out" / "totals.csv").iloc[0]

    return run


def variance_of(totals):
    return len(totals) * np.var(totals, ddof=1)


@pytest.mark.parametrize(
    "domain", [CHILDREN, ("--read", "exclude.age=9"), ("--read", "select.status=employed")]
)
def test_clusters_outside_the_domain_still_count(direct, domain):
    done, total = direct("--cluster", "unit", *domain)
    assert total.variance == pytest.approx(variance_of([30, 30, 0]))
    assert "occur in more than one area" not in done.err  # only one of the two kept does


@pytest.mark.parametrize(
    "setting", [("--household", "unit"), ("--set", "clusters_within_areas=true")]
)
def test_ids_that_restart_in_each_area(direct, setting):
    _, total = direct("--cluster", "unit", *CHILDREN, *setting)
    assert total.variance == pytest.approx(variance_of([10, 30, 0, 20, 0, 0]))


def test_clusters_that_are_in_every_area_are_questioned(direct):
    done, _ = direct("--cluster", "unit", persons=PERSONS.assign(status="employed"))
    assert "clusters_within_areas" in done.err


@pytest.mark.parametrize("option", ["--cluster", "--strata", "--household"])
def test_a_missing_mark_is_not_a_unit(direct, option):
    done, _ = direct(
        option, "unit", *CHILDREN, persons=PERSONS.assign(unit=[1, "NA", 1, ".", 2, 2])
    )
    assert done.status == 2
    assert done.err.count("unit: has no value") == 2


def test_a_comparison_with_a_missing_value_is_missing(direct):
    measure = "direct.old={numerator='age > 35',denominator='1'}"
    done, _ = direct("--set", measure, persons=PERSONS.assign(age=[30, None, 9, 50, 9, 9]))
    assert "line 3, age: has no value" in done.err


@pytest.mark.parametrize(
    ("name", "values"), [("ref", ["2021-05", "2021-06"]), ("SURVMNTH", [5, 6])]
)
def test_stacked_months_are_not_pooled(direct, name, values):
    persons = PERSONS.drop(columns="month").assign(
        **{name: values * 3}, birth_month=["1980-01", "1990-02"] * 3
    )
    done, _ = direct("--month", "2021-06", *CHILDREN, persons=persons)
    assert done.status == 2
    assert f"{name}: holds several months" in done.err
    assert "birth" not in done.err


@pytest.mark.parametrize(
    "statuses",
    [
        (),
        (
            "--set",
            "statuses=[1,2]",
            "--set",
            "totals.e={numerator=[1]}",
            "--set",
            "direct.e={numerator=[1]}",
        ),
    ],
)
def test_labels_follow_a_mapped_column(direct, tmp_path, statuses):
    persons = PERSONS.drop(columns="status").assign(lf=[1, 1, 2, 1, 2, 2])
    labels = {"lf": {1: "Employed", 2: "Inactive"}}
    pyreadstat.write_sav(persons, str(tmp_path / "p.sav"), variable_value_labels=labels)
    assert direct("--set", "status=lf", *statuses, name="p.sav")[1].estimate == 60


def factors_by(method):
    signs = hadamard(32)[:, 1:]
    return {
        "bootstrap": np.random.default_rng(1).multinomial(30, [1 / 31] * 31, 200) * 31 / 30,
        "jackknife": (1 - np.eye(31)) * 31 / 30,
        "sdr": 1 + (signs - np.roll(signs, 1, axis=1)) * 2**-1.5,
        "brr": 1 + 0.7 * signs,
    }[method]


METHODS = {
    name: Replication(name, 0.3 * (name == "brr"))
    for name in ("bootstrap", "jackknife", "sdr", "brr")
}
WEIGHT = np.linspace(40, 900, 31)


@pytest.mark.parametrize("stated", METHODS)
@pytest.mark.parametrize("made", METHODS)
def test_replicates_must_fit_their_method(made, stated):
    arguments = WEIGHT, WEIGHT * factors_by(made), METHODS[stated]
    if made == stated:
        assert check_replicates(*arguments) == []
    else:
        with pytest.raises(DataError, match="the replicates"):
            check_replicates(*arguments)


def test_factors_are_not_weights(direct):
    factors = pd.DataFrame(1 + 0.5 * hadamard(8)[1:7], columns=[f"r{n}" for n in range(1, 9)])
    options = ["--replicates", "r", "--method", "brr", "--set", "fay=0.5", *CHILDREN]
    assert "look like factors" in direct(*options, persons=PERSONS.join(factors))[0].err
    _, total = direct(*options, "--set", "replicate_factors=true", persons=PERSONS.join(factors))
    assert total.variance == pytest.approx(10**2 + 30**2 + 20**2)
