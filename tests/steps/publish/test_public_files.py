import json
from unittest.mock import patch

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_io.exports.public_table import grade
from sae_steps.deliver.series import update_series
from schemas.review import Publication
from tests.shared import shared


def read(path, **options):
    return pd.read_csv(path, dtype=str, keep_default_na=False, **options)


def test_grades_change_just_above_their_limits():
    cv = pd.Series([0.165, 0.1651, 0.333, 0.3331, None])
    assert list(grade(cv, Publication())) == ["", "E", "E", "F", "F"]


def test_every_format_holds_the_same_figures_and_nothing_withheld(us):
    from pysdmx.io import read_sdmx

    us.configure("publication", unreliable_cv=0.25)
    us.publish()
    rows, public = us.release().estimates, us.release().path / "public"
    assert set(rows.quality) == {"", "E", "F"}
    count = rows.indicator == "employment"
    expected = (rows.estimate * 100).round(1).mask(count, rows.estimate.round())
    expected = expected.mask(rows.quality == "F")

    english, french = read(public / "table-en.csv"), read(public / "table-fr.csv", sep=";")
    (sdmx,) = read_sdmx(public / "table-sdmx.csv").data
    parquet = pd.read_parquet(public / "table.parquet")
    sheets = pd.read_excel(public / "table.xlsx", sheet_name=None, header=2, engine="openpyxl")
    assert list(sheets) == ["Notes", "Unemployment rate", "Employment rate", "Employment"]
    workbook = pd.concat(list(sheets.values())[1:], ignore_index=True)
    for values in (
        english.VALUE,
        french.VALEUR,
        sdmx.data.OBS_VALUE,
        parquet.value,
        workbook.Estimate,
    ):
        assert_allclose(pd.to_numeric(values, errors="coerce").astype(float), expected)
    assert list(english.STATUS) == list(rows.quality)
    assert parquet[rows.quality == "F"][["lower", "upper", "cv_percent"]].isna().all(axis=None)
    assert not {"sample_size", "direct", "gamma", "note"} & set(parquet)

    real = read(shared("data/statcan/1410028701_databaseLoadingData_2025.csv"))
    assert [*english.columns[:3], *english.columns[4:]] == [*real.columns[:3], *real.columns[8:]]
    real = read(shared("data/statcan/1810024501_donneesselectionnees.csv"), sep=";")
    assert list(french.columns.delete(3)) == list(real.columns.delete(3))


def test_a_revision_marks_and_lists_changes_and_renews_the_series(us):
    us.publish("2023-11")
    us.publish()
    update_series(us.workspace)
    us.set_cell("totals", "estimate", lambda total: total + 1000, province="Pacific")
    us.publish()
    update_series(us.workspace)
    old, new = (pd.read_parquet(us.release(v).path / "public/table.parquet") for v in (1, 2))
    moved = old.value.fillna(0) != new.value.fillna(0)
    assert list(new.symbol == "r") == list(moved)
    assert set(new.province[moved]) == {"Pacific"}
    changes = pd.read_csv(us.release(2).path / "public/changes.csv")
    assert sorted(changes.value_before) == sorted(old.value[moved])
    series = pd.read_parquet(us.root / "series/table.parquet")
    assert series.groupby("month").version.max().to_dict() == {"2023-11": 1, "2023-12": 2}
    assert len(read(us.root / "series/table-fr.csv", sep=";")) == len(series) == 2 * 153
    report = us.release(2).path.joinpath("report.html").read_text()
    assert "Change since 2023-11" in report
    assert "Change since version 1" in report


def test_a_newly_withheld_value_does_not_leak_through_the_changes(us):
    us.publish()
    us.configure("publication", caution_cv=0.001, unreliable_cv=0.002)
    us.publish()
    changes = pd.read_csv(us.release(2).path / "public/changes.csv")
    assert len(changes) > 100
    assert changes[["value", "value_before"]].isna().all(axis=None)


def test_names_stay_text(demo):
    demo.set_cell("areas", "area_name", "=1+1", area_id="001")
    demo.set_cell("areas", "area_name", "<script>x</script>", area_id="002")
    demo.edit("areas", lambda t: t.replace("Alberta", r"$\bad{$"))
    demo.edit("totals", lambda t: t.replace("Alberta", r"$\bad{$"))
    assert demo.preview().status == 0
    public = demo.previewed.path / "public"
    assert (
        read(public / "table-en.csv").GEO[0]
        == read(public / "table-fr.csv", sep=";").GÉO[0]
        == "'=1+1"
    )
    cell = openpyxl.load_workbook(public / "table.xlsx")["Employment"]["B4"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    report = (demo.previewed.path / "report.html").read_text()
    assert "&lt;script&gt;x" in report
    assert report.count("<script") == 1


@pytest.mark.parametrize("content", ["{", "[]", '{"features": [{"geometry": {"type": "Point"}}]}'])
def test_bad_boundaries_cost_only_the_map(demo, content):
    from sae_steps.report.month_report import draw_sections

    (demo.root / "inputs/boundaries.geojson").write_text(content)
    draft = demo.draft()
    assert (
        "was not drawn"
        in draw_sections(demo.workspace, type(draft)(draft.inputs, [], None))[0].note
    )


def test_real_boundaries_are_matched_by_the_best_property():
    from sae_io.boundaries import read_boundaries

    path = shared("data/statcan/ca_cma_ca_2016.geojson")
    ids = {each["properties"]["CMAUID"] for each in json.loads(path.read_bytes())["features"]}
    assert {area for area, _ in read_boundaries(path, pd.Index(sorted(ids)))} == ids


def test_a_chart_owes_nothing_to_those_drawn_before_it(demo):
    from sae_report import charts
    from sae_steps.report.month_report import draw_sections

    def draw():
        return [chart.png for part in draw_sections(demo.workspace, draft) for chart in part.charts]

    draft = demo.draft()
    reused = draw()
    with patch.object(charts, "_reused_axes", charts._new_axes):
        assert draw() == reused
