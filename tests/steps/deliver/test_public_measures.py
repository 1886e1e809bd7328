"""Changes and means in the public files, as the months under them come and go."""

import shutil
from datetime import timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_io.delivery.ledger_view import ledger_view
from sae_io.exports.folder import MEASURES_FILES
from sae_io.exports.sdmx import code_of
from sae_steps.deliver.takedown import take_down_everywhere
from sae_steps.services.verify import verify_release
from sae_steps.services.withdraw import withdraw
from tests.small_series import MONTHS, TIME_MODEL, write_small_series
from tests.steps.deliver.conftest import AT
from tests.workspaces import Space

pytestmark = pytest.mark.system

KEYS = ["indicator", "geography", "area_id"]


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """A small time model with a count and a region. Its last three months are published."""
    space = Space(tmp_path_factory.mktemp("measures") / "office", None, MONTHS[-1])
    write_small_series(space, **TIME_MODEL)
    space.path("regions").write_text(
        "geography,region_id,region_name,area_id\nzone,Åland 1,=Z,a\nzone,Åland 1,=Z,b\n"
    )
    space.configure("publication", measures=True, agency="OECD.SDD.TPS", dataflow="DSD_LFS@DF_SAE")
    for month in MONTHS[2:]:
        assert space.publish(month).state == "published"
    return space.root


@pytest.fixture
def office(published, tmp_path, sae):
    space = Space(shutil.copytree(published, tmp_path / "office"), sae, MONTHS[-1])
    space.site = tmp_path / "site"
    space.configure("delivery", to=[str(space.site)])
    return space


def shown(folder, month=MONTHS[-1]):
    """Name the measures that have a figure, which every format must agree on."""
    table = pd.read_parquet(folder / "measures.parquet")
    for values in (
        pd.read_csv(folder / "measures-en.csv").VALUE,
        pd.read_csv(folder / "measures-fr.csv", sep=";").VALEUR,
        pd.read_csv(folder / "measures-sdmx.csv").OBS_VALUE,
    ):
        assert_allclose(values, table.value)
    sheet = pd.read_excel(folder / "measures.xlsx", "Rate", header=2, engine="openpyxl")
    assert_allclose(sheet.Estimate, table.value[table.indicator == "rate"])
    hidden = table[table.value.isna()]
    assert hidden[["lower", "upper", "earlier", "cv_percent"]].isna().all(axis=None)
    assert set(hidden.direction) <= {""}
    return set(table.measure[(table.month == month) & table.value.notna()])


def test_a_reader_can_check_each_change_and_mean(office):
    office.deliver()
    assert shown(office.site / "series") == {"level", "change_1", "mean_3"}
    exact = pd.concat(office.release(1, month).read("measures.csv") for month in MONTHS[2:])
    public = pd.read_parquet(office.site / "series/measures.parquet")
    for rows, column in ((exact, "estimate"), (public, "value")):
        figure = rows.pivot(index=KEYS, columns=["measure", "month"], values=column)
        level = figure["level"]
        assert_allclose(
            figure["change_1", "2024-02"], level["2024-02"] - level["2024-01"], atol=1e-11
        )
        assert_allclose(
            figure["mean_3", "2024-02"], level.mean(axis=1), atol=1 if rows is public else 1e-9
        )
    assert set(exact.month[exact.note.str.contains("stands in")]) == {"2023-12", "2024-01"}
    assert "not seasonally adjusted" in (office.site / "series/measures-en.csv").read_text()
    assert "'=Z" in set(pd.read_csv(office.site / "series/measures-en.csv").GEO)
    assert verify_release(office.release()) == []


def test_a_change_waits_for_the_month_that_it_starts_from(office, set_clock):
    times = {"2024-01": AT, "2024-02": AT - timedelta(days=1)}
    office.configure("delivery.embargo", **times)
    office.deliver()
    for folder in ("series", "2024-02/v1"):
        assert shown(office.site / folder) == {"level"}
    assert '"change_1":{"value":[null' in (office.site / "2024-02/v1/index.html").read_text()
    set_clock(AT)
    office.deliver("2024-01")
    for folder in ("series", "2024-02/v1"):
        assert shown(office.site / folder) == {"level", "change_1", "mean_3"}


def test_the_fits_own_figure_for_an_embargoed_month_is_not_quoted_either(office, set_clock):
    office.configure(
        "delivery.embargo", **dict.fromkeys(MONTHS[2:], AT - timedelta(days=1)), **{"2023-11": AT}
    )
    office.deliver()
    assert shown(office.site / "2024-01/v1", "2024-01") == {"level", "change_1"}


def test_a_withdrawal_takes_down_the_measures_that_quote_it(office):
    office.deliver()
    withdraw(office.workspace, "2023-12", 1, reason="wrong")
    take_down_everywhere(office.workspace, ledger_view(office.workspace))
    left = {path.name for path in office.site.rglob("*") if path.is_file()}
    assert "table-en.csv" in left
    assert not left & {*MEASURES_FILES, "index.html"}
    office.deliver("2023-12")
    for folder in (office.site / "series", office.root / "series", office.site / "2024-02/v1"):
        assert shown(folder) == {"level", "change_1"}
    assert shown(office.site / "2024-01/v1", "2024-01") == {"level"}


def test_the_series_shows_no_change_that_its_own_figures_contradict(office):
    office.deliver()
    office.set_cell("direct", "estimate", 0.36, area_id="a", month="2024-01")
    office.publish("2024-01"), office.deliver()
    assert shown(office.site / "series") == {"level"}
    assert shown(office.site / "2024-02/v1") == {"level", "change_1", "mean_3"}
    assert office.status()["2024-02"]["state"] == "stale"
    office.publish(), office.deliver()
    assert shown(office.site / "series") == {"level", "change_1", "mean_3"}


def test_publishing_a_month_that_was_stood_in_for_renews_those_after_it(office):
    office.publish("2023-11")
    assert "published since" in office.status()["2024-01"]["reason"]
    assert office.publish("2024-01").state == "published"
    assert office.publish().state == "unchanged"  # the figures under it are the same


def test_a_change_is_withheld_with_either_end_and_a_mean_has_its_own_grade(office):
    rows = office.release().read("measures.csv").query("indicator == 'rate' and area_id == 'a'")
    width = 100 * (rows.upper - rows.lower).set_axis(rows.measure)
    assert width["mean_3"] < width["level"]
    office.configure("publication", widest={"rate": (width["mean_3"] + width["level"]) / 2})
    office.publish()
    public = pd.read_parquet(office.release(2).path / "public/measures.parquet")
    own = public.query("indicator == 'rate' and area_id == 'a'").set_index("measure").value
    assert list(own.dropna().index) == ["mean_3"]
    office.configure("publication", widest={"rate": 0.1})
    office.publish("2024-01")
    office.configure("publication", widest={})
    change = (
        office.draft().measures.rows.query("measure == 'change_1'").groupby("indicator").quality
    )
    assert change.unique().map(list).to_dict() == {"poor": [""], "rate": ["F"]}


def test_a_coordinate_keeps_its_meaning_as_indicators_come_and_go(office):
    def coordinates():
        version = office.publish().path
        table = pd.read_csv(f"{version}/public/table-en.csv").query("DGUID == 'a'")
        return dict(zip(table.Characteristics, table.COORDINATE, strict=True))

    office.configure("counts.others", formula="people - poor")
    office.configure("publication", order=["others"])
    assert coordinates() == {"Others": "a.3", "Rate": "a.1", "Poor": "a.2"}
    office.config.write_text(office.config.read_text().replace("others", "rest"))
    assert coordinates() == {"Rest": "a.4", "Rate": "a.1", "Poor": "a.2"}


@pytest.mark.parametrize("name", ["2024-02/v2/table", "2024-02/v2/measures", "series/measures"])
def test_pysdmx_validates_the_data_against_the_structure(office, name):
    from pysdmx.io import get_datasets

    office.deliver()
    office.path("regions").write_text("geography,region_id,region_name,area_id\nmy zone,-1 é,Z,a\n")
    office.publish(), office.deliver()
    data = office.site / f"{name}-sdmx.csv"
    (dataset,) = get_datasets(data, data.with_name("structure-sdmx.xml"), validate=True)
    rows = pd.read_csv(data, dtype=str)
    components = {each.id: each for each in dataset.structure.components}
    assert components.keys() == set(rows.columns[3:])
    coded = {name: each for name, each in components.items() if each.enumeration}
    assert {"REF_AREA", "INDICATOR", "OBS_STATUS"} <= coded.keys()
    for name, each in coded.items():
        assert set(rows[name].dropna()) <= {code.id for code in each.enumeration.codes}
    assert not rows.duplicated([each.id for each in dataset.structure.components.dimensions]).any()


@given(st.lists(st.text("a_x2E.- @é$", min_size=1, max_size=6), unique=True))
def test_any_ids_become_valid_and_distinct_codes(ids):
    codes = pd.Series(map(code_of, [*ids, "_x2E_ ", ". "]))
    assert codes.str.fullmatch(r"[A-Za-z0-9_$][A-Za-z0-9_@$\-]*").all()
    assert codes.nunique() == len({*ids, "_x2E_ ", ". "})
