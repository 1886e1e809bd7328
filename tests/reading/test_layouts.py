import gzip
import os
import resource
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_io.reading.containers.content import FileChangedError, unchanging
from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from sae_steps.check.identity import differing_columns
from schemas.problems import InputError
from schemas.settings.reading import Reading
from schemas.tables.table import LAYOUTS, Layout
from tests.reading.test_dialects import read
from tests.shared import shared


def wide(table):
    table = table.pivot(index=["month", "area_id"], columns="indicator")
    table.columns = [name if kind == "estimate" else f"{name}_{kind}" for kind, name in table]
    return table.reset_index()


def precision(name, convert):
    return lambda t: t.assign(**{name: convert(np.sqrt(t.variance), t.estimate)}).drop(
        columns="variance"
    )


@pytest.mark.parametrize(
    ("change", "options", "advice"),
    [
        (wide, {}, None),
        (lambda t: t.assign(area_id=t.area_id.astype(float)), {}, None),
        (lambda t: t.assign(estimate=(t.estimate * 100).map("{:.12g} %".format)), {}, None),
        (precision("SE", lambda se, p: se), {}, None),
        (precision("cv", lambda se, p: se / p), {}, None),
        (precision("cv", lambda se, p: 100 * se / p), {"cv_percent": True}, "cv_percent = true"),
        (
            precision("moe", lambda se, p: 1.6448536269514722 * se),
            {"margin_confidence": 0.9},
            "margin_conf",
        ),
        (
            lambda t: t.assign(estimate=t.estimate * 100, variance=t.variance * 1e4),
            {"percent": True},
            "percent = true under [tables.direct]",
        ),
        (
            lambda t: t.rename(columns={"area_id": "État"}).replace("employment_rate", "Emploi"),
            {
                "columns": {"area_id": "état"},
                "labels": {"indicator": {"employment_rate": "emploi"}},
            },
            "columns.area_id",
        ),
    ],
)
def test_another_layout_gives_the_same_figures(states, change, options, advice):
    expected = states.draft().estimates
    states.edit("direct", change)
    if advice:
        refusal = states("check", states.month)
        assert (refusal.status, advice in refusal.err) == (2, True)
        states.configure("tables.direct", **options)
    found = states.draft().estimates
    assert set(differing_columns(expected, found)) <= {"direct_variance"}  # 0 / 0 has no CV
    assert_allclose(found.direct_variance.fillna(0), expected.direct_variance)


def test_check_and_the_manifest_say_how_each_file_was_read(states):
    direct = states.table("direct").astype({"area_id": int})
    direct.to_csv(states.path("direct"), sep=";", decimal=",", index=False, encoding="utf-16")
    result = states("check", states.month)
    assert "encoding 'utf-16', delimiter ';'" in result.out
    assert "7 values of area_id were matched to areas" in result.err
    states.publish()
    assert states.release().manifest["inputs"]["direct"]["decimal"] == ","


def test_the_reason_for_a_missing_value_is_kept(states):
    states.set_cell("direct", "estimate", "x", area_id="06", indicator="unemployment_rate")
    states.configure("gates", unsampled_size=1)
    states.publish()
    assert "direct estimate confidential" in states.release().estimates.note[4]
    assert states("verify").status == 0


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "987"], None),
        (["1,234", "0.5"], None),
        (["1.234", "987"], None),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["−1 234,5", "12"], [-1234.5, 12]),
        (["12,5 %", "12 %"], [0.125, 0.12]),
    ],
)
def test_a_number_that_could_be_two_is_never_guessed(cells, expected):
    content = "id;x\n" + "".join(f"a;{cell}\n" for cell in cells)
    table = read(content.encode(), Layout({"id": "id", "x": "number"}))
    if expected:
        assert (list(table.rows.x), table.problems) == (expected, ())
    else:
        assert "line 2, x: 1" in str(table.problems[0])
        assert "decimal=" in str(table.problems[0])


def test_a_date_that_could_be_two_is_never_guessed():
    layout = Layout({"month": "month"})
    assert "date_order" in str(read(b"month\n01/02/2024\n", layout).problems[0])
    assert list(read(b"month\n01/02/2024\n01/03/2024\n", layout).rows.month) == [
        "2024-02",
        "2024-03",
    ]
    assert list(read(b"month\n01/02/2024\n12/31/2023\n", layout).rows.month) == [
        "2024-01",
        "2023-12",
    ]


def test_ids_that_a_spreadsheet_made_ambiguous_are_refused(states):
    for name in ("areas", "auxiliary"):
        states.edit(name, lambda t: t.replace({"area_id": {"02": "001"}}))
    states.edit("direct", lambda t: t[t.area_id != "02"].replace({"area_id": {"01": "1"}}))
    assert "not in inputs/areas.csv: 1\n" in states("check", states.month).err


def test_two_candidates_and_two_sheets_are_refused(states):
    with pd.ExcelWriter(states.root / "inputs" / "totals.xlsx", engine="xlsxwriter") as book:
        for sheet in ("Old", "New"):
            states.table("totals").to_excel(book, sheet_name=sheet, index=False)
    assert "totals.csv, totals.xlsx could each be" in states("check", states.month).err
    states.path("totals").unlink()
    assert (
        'sheet = "NAME" under [tables.totals], one of Old, New' in states("check", states.month).err
    )
    states.configure("tables.totals", sheet="new")
    assert states("check", states.month).status == 0


def test_geography_can_change_between_months(states):
    states.configure("gates", boundary_change=False)
    states.publish("2023-11")
    (states.root / "inputs" / states.month).mkdir()
    for name in ("areas", "direct", "auxiliary"):
        table = states.table(name).query("area_id != '11'").replace({"area_id": {"10": "99"}})
        table.to_csv(states.root / "inputs" / states.month / f"{name}.csv", index=False)
    assert states.publish().state == "published"
    assert states.release().estimates.area_id.nunique() == 50
    assert states("verify").status == 0


@pytest.mark.parametrize("name", ["direct", "auxiliary", "totals"])
@pytest.mark.parametrize("lost", [3, 14, 40, "lines"])
def test_a_table_that_was_cut_short_is_not_published(states, name, lost):
    content = states.path(name).read_bytes()
    if name == "totals" and lost == 3:
        lost = 5  # the last two characters are ".0"
    kept = b"".join(content.splitlines(True)[:-2]) if lost == "lines" else content[:-lost]
    states.path(name).write_bytes(kept)
    result = states("check", states.month)
    assert result.status == 2 or "would be held" in result.err


def test_a_file_that_changes_while_it_is_read(tmp_path):
    (tmp_path / "t").write_text("a")
    with pytest.raises(FileChangedError), unchanging(Source(tmp_path / "t", "t")):
        (tmp_path / "t").write_text("ab")


def statcan(name, layout, **options):
    table = read_table(Source(shared(f"data/statcan/{name}"), name, Reading(**options)), layout)
    assert table.problems == ()
    return table.rows


def test_statistics_canada_long_tables():
    long = "1410028701_databaseLoadingData_2018.csv"
    totals = Layout(LAYOUTS["totals"].required, {}, {"employment": False, "rate": True})
    what = "Labour force characteristics"
    series = {"employment": {what: "Employment"}, "rate": {what: "Unemployment rate"}}
    may = statcan(long, totals, series=series, select={"Data type": "Seasonally adjusted"}).query(
        "month == '2018-05'"
    )
    assert may[["province", "indicator"]].to_numpy().tolist() == [
        ["Canada", "employment"],
        ["Canada", "rate"],
    ]
    assert_allclose(may.estimate, [18_596_200, 0.058])
    with pytest.raises(InputError, match=f"choose among them. {what} has Population"):
        statcan(long, totals, series={"employment": {"Sex": "Both sexes"}})

    figures = Layout({"month": "month", "area_id": "id", "x": "number"})
    beef = {"x": {"Produits": "Boeuf à ragoût, par kilogramme"}}
    french = statcan("1810024501_donneesselectionnees.csv", figures, series=beef)
    assert list(french.iloc[0]) == ["2020-01", "Ontario", 13.85]
    index = {"x": {"Index": "Electric power selling price over 5000kw"}}
    whole = statcan("18100204-eng.zip", figures, series=index, columns={"area_id": "DGUID"})
    assert list(whole.iloc[0]) == ["1981-01", "2016A000011124", 31.1]
    everyone = {"Gender": "Total - Gender", "Age group": "15 years and over"}
    people = statcan(
        "1410028701_databaseLoadingData_2025.csv",
        figures,
        series={"x": {what: "Population"} | everyone},
    )
    assert people.x.iloc[0] == 30_907_300
    areas = statcan("18100204-eng.zip", LAYOUTS["areas"], exclude={"GEO": "Canada"})
    assert areas.area_id.is_unique
    assert "Ontario" in set(areas.area_name)


@pytest.mark.parametrize("name", ["1410028701_as_displayed_2018", "1410038701_as_displayed_2024"])
def test_the_displayed_layout_points_to_the_long_download(name):
    with pytest.raises(InputError, match="for database loading"):
        statcan(f"{name}.csv", LAYOUTS["totals"])


def test_a_formula_without_a_value_is_not_read_as_empty(tmp_path):
    pd.DataFrame({"id": ["a"], "x": ["=1+1"]}).to_excel(tmp_path / "t.xlsx", engine="openpyxl")
    with pytest.raises(InputError, match="line 2, C: a formula has no stored value"):
        read((tmp_path / "t.xlsx").read_bytes(), Layout({"x": "number"}))


def test_too_many_columns_are_refused():
    with pytest.raises(InputError, match="20,001 columns, and the limit is 10,000"):
        read(b"x," * 20_000 + b"y\n", Layout({"x": "number"}))


def ten_gigabyte_zip(path):
    """A real deflate stream, made by repeating one block so that writing it is quick."""
    import zlib

    packer = zlib.compressobj(9, zlib.DEFLATED, -15)
    block = packer.compress(b"0" * 10**7) + packer.flush(zlib.Z_FULL_FLUSH)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("direct.csv", block * 1000 + packer.flush())
        member = archive.infolist()[0]
        member.file_size, member.compress_type = 10**10, zipfile.ZIP_DEFLATED


@pytest.mark.parametrize("name", ["direct.zip", "direct.csv.gz"])
def test_ten_gigabytes_packed_are_refused_under_a_memory_cap(demo, name):
    demo.path("direct").unlink()
    path = Path(demo.root, "inputs", name)
    if name.endswith("zip"):
        ten_gigabyte_zip(path)
    else:
        path.write_bytes(gzip.compress(b"0" * 10**7) * 1000)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    child = demo.start(
        "check",
        demo.month,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30,) * 2),
    )
    assert "unpacks to more than" in child.communicate(timeout=120)[1]
    assert child.returncode == 2


@pytest.mark.parametrize("kind", ["category", "auto"])
def test_a_category_has_one_spelling_and_missing_marks_are_none(kind):
    rows = read(b"id,x\n1,r1\n2,R1\n3,..\n4,F\n5,NA\n", Layout({"id": "id", "x": kind})).rows
    assert list(rows.x.fillna("none")) == ["R1", "R1", "none", "F", "none"]
