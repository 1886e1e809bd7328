"""A setting is either used, or named in a warning and kept out of the fingerprint."""

import pickle
import tomllib
from pathlib import Path

import pytest

from sae_io.examples.starter import example_settings, labour_settings
from schemas.settings import parse_settings
from schemas.settings.indicator import read_indicator

RATE = "indicators.unemployment_rate"
QUICK = {"bootstrap_replicates": 20, "chains": 2, "draws": 30, "burn_in": 5}
CHOICES = {
    "eblup": {},
    "bootstrap": {"mse": "bootstrap", "smoother": "deff"},
    "lbb": {"smoother": "lbb-rb"},
    "unsmoothed": {"smoother": "none"},
    "scaled": {"method": "scaled", "smoother": "predicted", "scale_by_size": False},
    "rao-yu": {"method": "rao-yu", "sampling_autocorrelation": [0.2], "window": 4},
    "hb": {"method": "hb"},
    "link": {"method": "hb", "link": "logit"},
    "robust": {"robust": True},
    "log": {"transform": "log"},
}
OTHER_VALUES = {
    "seed": 5, "bootstrap_replicates": 21, "prior": "flat-sd", "chains": 3, "draws": 40,
    "burn_in": 6, "sampling_variance_prior": [2.0, 1.0], "window": 5, "minimum_months": 5,
    "scale_by_rate": False, "province_effect": False, "size": "pop_15_64", "large_area": 100,
    "lbb_rate": "working_age_share", "gvf_formula": "sqrt(sample_size)", "large_domain": 9,
    "wasm_weights": [1.0, 0.0, 0.0], "raking_level": "national", "count_decimals": -2,
}  # fmt: skip


@pytest.mark.parametrize("choice", CHOICES)
def test_keys_said_to_be_unread_change_neither_a_figure_nor_the_fingerprint(states, choice):
    def draft_with(keys):
        states.configure("indicators", unemployment_rate=keys)
        return states.draft()

    states.config.write_text(labour_settings("published"))
    plain = {"formula": "beneficiary_rate"} | QUICK | CHOICES[choice]
    unread = {k for keys in read_indicator(plain | OTHER_VALUES).unread.values() for k in keys}
    changes = {key: value for key, value in OTHER_VALUES.items() if key in unread}
    assert len(changes) >= 8
    before, after = draft_with(plain), draft_with(plain | changes)
    assert after.estimates.equals(before.estimates)
    assert after.inputs.fingerprint == before.inputs.fingerprint


def test_the_warning_names_the_key_and_the_model_and_a_rerun_makes_no_version(states):
    states.publish()
    states.configure(RATE, prior="paper", window=6)
    warning = "unemployment_rate: the method scaled does not read prior, window"
    assert warning in states("check", states.month).err
    again = states.publish()
    assert (again.state, again.warnings) == ("unchanged", [warning])
    states.configure(RATE, province_effect=False)
    changed = states.publish()
    assert changed.state == "held"  # as a change of method
    assert "window" not in Path(changed.path, "sae.toml").read_text()


@pytest.mark.parametrize("keys", [{"prior": "vague"}, {"window": 1}, {"neighbours": 0}])
def test_another_models_key_must_still_be_valid(states, keys):
    states.configure(RATE, **keys)
    result = states("check", states.month)
    assert (result.status, f"{RATE}.{next(iter(keys))}" in result.err) == (2, True)


@pytest.mark.parametrize(
    "text", [labour_settings(), labour_settings("published"), example_settings("undercoverage")]
)
def test_init_writes_only_what_applies_and_a_release_keeps_no_more(text):
    settings = parse_settings(tomllib.loads(text), "sae.toml")
    assert settings.warnings == parse_settings(settings.as_used(), "sae.toml").warnings == []
    assert pickle.loads(pickle.dumps(settings)) == settings


@pytest.mark.parametrize(
    ("flags", "warned"),
    [
        ("", ""),
        ("--province province", "the method mix does not read --province"),
        ("--size pop_15_64", "the method mix does not read size"),
        ("--prior flat", "the method mix does not read prior"),
        ("--set window=6 --method reml", "the method reml does not read window"),
        ("--seed 1", "the method mix does not read seed"),
        ("--weights 1,1,1", "the smoother none does not read wasm_weights"),
        ("--method hb --prior flat-sd", ""),
        ("--method scaled --proportion --province province --size pop_15_64", ""),
    ],
)
def test_fit_warns_of_a_flag_that_its_model_ignores(states, sae, flags, warned):
    rows = states.table("direct").query("month == '2023-12' and indicator == 'employment_rate'")
    file = states.root / "table.csv"
    rows.merge(states.table("auxiliary")).merge(states.table("areas")).to_csv(file, index=False)
    given = ["--formula", "estimate ~ 1", "--area", "area_id", "--variance", "variance"]
    result = sae("fit", file, *given, *flags.split())
    unread = [line for line in result.err.splitlines() if "does not read" in line]
    assert (result.status, unread) == (0, [f"warning: {warned}"] if warned else [])
