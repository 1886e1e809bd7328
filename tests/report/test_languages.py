import html
import pickle
import re
from string import Formatter

import openpyxl
import pytest
from babel.numbers import format_decimal
from hypothesis import given
from hypothesis import strategies as st

from sae_core.text import Text
from sae_io.language.wording import Day, Label, Month, catalogue, language
from tests.report.messages import marked_texts


def fields(template):
    return sorted(
        (name, spec) for _, name, spec, _ in Formatter().parse(template) if name is not None
    )


def test_the_catalogue_has_every_text_and_no_other():
    french = catalogue("fr")
    assert french.keys() == marked_texts()
    assert {text for text in french if fields(text) != fields(french[text])} == set()


def test_values_take_the_language_and_users_text_does_not():
    text = Text(
        "Version {} of {} was withdrawn on {}: {}",
        2,
        Month("2025-08"),
        Day("2026-01-02T03"),
        "Area {} 1.5",
    )
    assert language("fr")(pickle.loads(pickle.dumps(text))) == (
        "La version 2 (août 2025) a été retirée le 2 janvier 2026\u00a0: Area {} 1.5"
    )
    assert [language("fr")(each) for each in ("Area", Label("Area"), Text("Area"))] == [
        "Area",
        "Area",
        "Région",
    ]


@given(st.integers(-(10**12), 10**12), st.sampled_from(["en", "fr"]))
def test_numbers_are_written_as_babel_would(tenths, code):
    expected = format_decimal(tenths / 10, "#,##0.0", locale=f"{code}_CA")
    say = language(code)
    assert [say.number(tenths / 10, 1)] == say.numbers([tenths / 10], 1) == [expected]


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"method": "hb", "smoother": "asm", "prior_sensitivity": True},
        {"method": "rao-yu", "sampling_autocorrelation": [0], "window": 5},
    ],
)
def test_no_english_phrase_is_left_in_the_french_pages(states, model):
    states.configure("indicators.unemployment_rate", **model)
    states.set_cell("direct", "estimate", 0.5, area_id="06", indicator="unemployment_rate")
    states.set_cell("direct", "estimate", None, area_id="56", indicator="unemployment_rate")
    assert states.preview().status == 3
    for name in ("report.html", "public/index.html"):
        page = (states.previewed.path / name).read_text(encoding="utf-8")
        french = re.search(r'<main lang="fr">(.*)</main>', page, re.S)[1]
        french = re.sub(r"<code>.*?</code>|Modèle de liaison.*|<[^>]*>", " ", french)
        words = set(re.findall(r"[^\W\d]+", html.unescape(french).lower()))
        assert not words & {"the", "and", "is", "from", "with", "area", "rate", "prior", "shift"}
        assert not words & {"unemployment_rate", "beneficiary_rate", "working_age_share"}


def test_the_french_workbook_has_the_same_figures(states):
    states.publish(), states.deliver()
    states.set_cell("totals", "estimate", lambda total: total + 1000, province="Pacific")
    states.publish()
    english, french = (
        openpyxl.load_workbook(states.release(2).path / "public" / name, read_only=True)
        for name in ("table.xlsx", "table-fr.xlsx")
    )
    assert french.sheetnames == [
        "Notes",
        "Taux de chômage",
        "Taux d'emploi",
        "Emploi",
        "Changements",
    ]
    rows = list(french["Emploi"].values)
    assert rows[0][0] == "Emploi (personnes), décembre 2023"
    assert (len(rows), rows[3:]) == (54, list(english["Employment"].values)[3:])
    assert list(french["Changements"].values)[3][::3][:2] == ("Emploi", "révisé")
