import json
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_io.exports.public_table import grade
from sae_io.store.release import hash_files
from sae_report.review.month_report import Figures
from sae_steps.check.sign_off import SignOff
from sae_steps.deliver.series import update_series
from sae_steps.publish.release_files import write_release
from tests.shared import shared


def read(path, **options):
    return pd.read_csv(path, dtype=str, keep_default_na=False, **options)


def test_grades_change_just_above_their_limits(small):
    rows = pd.DataFrame({"cv": [0.165, 0.1651, 0.333, 0.3331, None], "lower": 0.0})
    rows["upper"] = [0.0501, 0.05, 0.0501, 0.05, 0.05]
    assert list(grade(rows, "rate", small.workspace.settings)) == ["", "E", "E", "F", "F"]
    small.configure("publication", widest={"rate": 5})
    assert list(grade(rows, "rate", small.workspace.settings)) == ["F", "E", "F", "E", "E"]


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


def test_a_revision_marks_and_lists_changes_and_renews_the_series(states):
    states.publish("2023-11")
    states.publish()
    update_series(states.workspace)
    states.set_cell("totals", "estimate", lambda total: total + 1000, province="Pacific")
    states.publish()
    update_series(states.workspace)
    old, new = (pd.read_parquet(states.release(v).path / "public/table.parquet") for v in (1, 2))
    moved = old.value.fillna(0) != new.value.fillna(0)
    assert list(new.symbol == "r") == list(moved)
    assert set(new.province[moved]) == {"Pacific"}
    changes = pd.read_csv(states.release(2).path / "public/changes.csv")
    assert sorted(changes.value_before) == sorted(old.value[moved])
    series = pd.read_parquet(states.root / "series/table.parquet")
    assert series.groupby("month").version.max().to_dict() == {"2023-11": 1, "2023-12": 2}
    assert len(read(states.root / "series/table-fr.csv", sep=";")) == len(series) == 2 * 153
    report = states.release(2).path.joinpath("report.html").read_text()
    assert "Change since November 2023" in report
    assert "Change since version 1" in report


def test_a_newly_withheld_value_does_not_leak_through_the_changes(states):
    states.publish(), states.deliver()
    states.configure("publication", caution_cv=0.001, unreliable_cv=0.002)
    states.publish()
    changes = pd.read_csv(states.release(2).path / "public/changes.csv")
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
    assert "<script>x" not in report + (public / "index.html").read_text()


@pytest.mark.parametrize("content", ["{", "[]", '{"features": [{"geometry": {"type": "Point"}}]}'])
def test_bad_boundaries_cost_only_the_map(small, content):
    (small.root / "inputs/boundaries.geojson").write_text(content)
    assert small.preview().status == 0
    assert "was not drawn" in (small.previewed.path / "report.html").read_text()


@pytest.mark.parametrize(("measures", "decimals"), [(True, 0), (False, -1)])
def test_the_statistics_table_has_four_rows_a_figure(us, measures, decimals):
    us.configure("publication", unreliable_cv=0.25, measures=measures)
    us.publish()
    rows = us.release().estimates
    table = pd.read_csv(us.release().path / "public/statistics-en.csv", dtype={"DGUID": str})
    real = read(shared("data/statcan/1410028701_databaseLoadingData_2025.csv"))
    assert list(table.columns[4:]) == ["Statistics", *real.columns[8:]]
    assert list(table.DGUID[::4]) == list(rows.area_id)
    assert table.COORDINATE.is_unique
    count = rows.indicator == "employment"
    for first, (name, values) in enumerate(
        {
            "Estimate": rows.estimate,
            "Standard error": rows.mse**0.5,
            "Lower bound of the 95% confidence interval": rows.lower,
            "Upper bound of the 95% confidence interval": rows.upper,
        }.items()
    ):
        assert set(table.Statistics[first::4]) == {name}
        expected = (
            (100 * values).round(1).mask(count, values.round(decimals)).mask(rows.quality == "F")
        )
        assert_allclose(table.VALUE[first::4], expected)


def test_the_public_page_is_the_same_whatever_is_not_public(states, tmp_path):
    """Private columns and withheld figures are changed, and not one byte may follow them."""
    states.configure("publication", unreliable_cv=0.25)
    review = states.review()
    rows = review.draft.estimates
    altered = rows.assign(note="secret", sample_size=1)
    altered[["direct", "direct_variance", "synthetic", "gamma", "unraked", "residual"]] *= 1.3
    altered.loc[rows.quality == "F", ["estimate", "lower", "upper", "mse", "cv"]] *= 1.3
    assert not altered.estimate.equals(rows.estimate)
    for name, estimates in {"true": rows, "altered": altered}.items():
        (tmp_path / name).mkdir()
        own = replace(review, draft=replace(review.draft, estimates=estimates))
        write_release(tmp_path / name, own, Figures(), "published", SignOff([], None, [], 1))
    true, other = (hash_files(tmp_path / name / "public") for name in ("true", "altered"))
    assert true == other


def test_real_boundaries_are_matched_by_the_best_property():
    from sae_io.inputs.boundaries import read_boundaries

    path = shared("data/statcan/ca_cma_ca_2016.geojson")
    ids = {each["properties"]["CMAUID"] for each in json.loads(path.read_bytes())["features"]}
    assert set(read_boundaries(path, pd.Index(sorted(ids))).polygons.index) == ids
