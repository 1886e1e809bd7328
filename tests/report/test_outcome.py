"""What the review report tells a reviewer of the month's outcome."""

import ast
import html
import re

import pandas as pd

from sae_io.exports.place_names import PlaceNames
from sae_report.places import told_apart
from sae_report.review.advice import ADVICE
from sae_report.review.outcome import change_since_version
from sae_steps.publish.reporting import reported_month
from tests.report.messages import CHECKOUT


def test_every_check_has_advice():
    checks = set()
    for path in [*CHECKOUT.glob("sae_steps/**/*.py"), *CHECKOUT.glob("schemas/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = isinstance(node, ast.Call) and getattr(node.func, "id", "")
            if name in ("Finding", "Expectation", "each") and node.args:
                checks.add(getattr(node.args[0], "value", None))
    named = {each for each in checks if isinstance(each, str)}
    assert len(named) > 30
    assert named <= ADVICE.keys()


def test_a_jump_in_withheld_figures_is_a_finding_and_is_in_the_verdict(small):
    small.publish("2024-01")
    assert not [each for each in small.review().findings if each.check == "withheld_change"]
    small.configure("publication", caution_cv=0.01, unreliable_cv=0.02)
    assert "8 of 8 figures are too unreliable to publish, against 0" in small.preview().err
    page = html.unescape((small.previewed.path / "report.html").read_text(encoding="utf-8"))
    assert re.search(r"What the public gets from it.*?Rate<td>8 \(0\)", page, re.S)


def test_only_what_the_public_would_see_change_is_listed(small):
    def compared():
        return change_since_version(reported_month(small.review()), small.release())

    small.publish()
    small.set_cell("direct", "estimate", lambda rates: rates + 1e-9, area_id="a")
    assert (compared().note, compared().listings) == (
        "No published figure or symbol has changed.",
        [],
    )
    small.set_cell("direct", "estimate", 0.6, area_id="a")
    before, now = (
        (each.estimates.estimate * 100).round(1) for each in (small.release(), small.draft())
    )
    section = compared()
    assert f"Of 8 published figures, {(before != now).sum()} have changed" in section.note
    top = section.listings[0].rows.iloc[0]
    assert (top["Area"].id, round(top["Change (points)"], 1)) == ("a", round(now[0] - before[0], 1))


def test_namesakes_get_their_province_and_then_their_id():
    places = pd.DataFrame(
        {"area_name": ["Ayr", "Ayr", "ayr", "Bute", "Bute"], "province": list("PPQPP")},
        list("12345"),
    ).assign(is_former=[False] * 4 + [True])
    named = told_apart(places, PlaceNames({"1": "Air", "province/Q": "K"})).area_name
    assert list(named) == ["Ayr (P, 1)", "Ayr (P, 2)", "ayr (Q)", "Bute", "Bute (P, 5)"]
    assert [each.by_language["fr"] for each in named[:3]] == ["Air", "Ayr (P)", "ayr (K)"]


def test_a_place_has_one_french_name(small):
    small.edit("areas", lambda t: t.assign(province_fr=["Un"] * 7 + ["Autre"]))
    assert "line 9, province_fr: Autre is not the name" in small("check", small.month).err
