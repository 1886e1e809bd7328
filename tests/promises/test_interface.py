"""A program written against a release keeps working."""

import importlib
import inspect
import json
from typing import get_args, get_origin

import pytest
import typer
from pydantic import BaseModel

import sae_core
from sae_cli.main import app
from sae_core.models.registry import MODELS
from schemas.settings import Settings
from schemas.settings.indicator import read_indicator
from tests.shared import shared


@pytest.fixture
def released():
    return json.loads(shared("released/interface.json").read_text())


def parameters(function):
    """As the released list spells them: * marks keyword-only, and = a default."""
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
    ]


def assert_still_callable(function, before):
    now = parameters(function)
    by_position = [name.rstrip("=") for name in before if not name.startswith("*")]
    assert [name.rstrip("=") for name in now[: len(by_position)]] == by_position
    assert all(name in now or f"{name}=" in now for name in before)
    assert all(name.endswith("=") for name in now if name not in before)


def test_exported_names_keep_their_parameters_and_members(released):
    for name, before in released["sae_core"].items():
        assert name in sae_core.__all__
        exported = getattr(sae_core, name)
        if before["parameters"]:
            assert_still_callable(exported, before["parameters"])
        members = {*dir(exported), *getattr(exported, "__dataclass_fields__", ())}
        assert set(before.get("members", ())) <= members, name


def test_commands_keep_their_flags(released):
    commands = typer.main.get_command(app).commands
    for name, flags in released["commands"].items():
        offered = {flag for option in commands[name].params for flag in option.opts}
        assert set(flags) - {"--help"} <= offered, name


def setting_names(annotation, prefix=""):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from setting_names(field.annotation, f"{prefix}{name}.")
    for inner in get_args(annotation):
        yield from setting_names(inner, prefix + "NAME." * (get_origin(annotation) is dict))


def test_settings_keep_their_names(released):
    assert set(released["settings"]) <= set(setting_names(Settings))


def test_flows_keep_the_entry_points_that_deployments_store(released):
    for entry_point, before in released["flows"].items():
        module, _, name = entry_point.rpartition(".")
        flow = getattr(importlib.import_module(module), name)
        assert flow.name == before["name"]
        assert_still_callable(flow.fn, before["parameters"])
    assert importlib.util.find_spec(released["run_command"].split()[-1])


def test_every_released_key_of_an_indicator_loads_under_any_model(released):
    """Releases in formats 1 to 3 store every model's keys, at their defaults."""
    defaults = {}
    for model in MODELS:
        defaults |= model.settings().model_dump(exclude_none=True)
    keys = {name.split(".")[-1] for name in released["settings"] if name.startswith("indicators")}
    for method in ("mix", "scaled", "hb"):
        spec = read_indicator(defaults | {"formula": "1", "method": method})
        assert spec.method == method
    optional = {key for model in MODELS for key in model.settings.model_fields}
    assert keys <= {*type(spec).model_fields, *optional}
