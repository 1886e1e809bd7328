"""Every exported name says what it takes, shows an example that works, and gives its source."""

import doctest
import inspect
import re
from dataclasses import fields, is_dataclass

import pytest

import sae_core
import sae_pipeline
from sae_io.examples.labour import write_demo_workspace
from tests.manual import DOCS
from tests.workspaces import Space

EXPORTED = {n: getattr(module, n) for module in (sae_core, sae_pipeline) for n in module.__all__}


@pytest.fixture(scope="module")
def above_an_office(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    write_demo_workspace(folder / "office", areas=60, months=2)
    office = Space(folder / "office", None, "2025-11")
    office.publish(), office.deliver()
    return folder


def own_parameters(exported):
    if inspect.isfunction(exported):
        return list(inspect.signature(exported).parameters)
    own = vars(exported).get("__annotations__", {}) if is_dataclass(exported) else {}
    return [each.name for each in fields(exported) if each.name in own] if own else []


@pytest.mark.parametrize("name", EXPORTED)
def test_a_docstring_is_whole_and_its_examples_run(name, request, monkeypatch):
    exported = EXPORTED[name]
    text = inspect.getdoc(exported)
    for parameter in own_parameters(exported):
        assert parameter.startswith("_") or f"\n    {parameter}: " in text, parameter
    assert "\nReturns:\n" in text or inspect.isclass(exported)
    assert "\nReferences:\n" in text
    assert all((DOCS / page).exists() for page in re.findall(r"docs/([\w-]+\.md)", text))
    if exported.__module__.startswith("sae_pipeline"):
        monkeypatch.chdir(request.getfixturevalue("above_an_office"))
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(exported, globs={}):
        runner.run(example)
    assert (runner.failures, runner.tries > 0) == (0, True)
