"""What changes a value's meaning is used, or named. Ids are matched by one rule."""

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt

from sae_io.reading.cells.matching import Matcher, match_ids, one_spelling
from schemas.problems import InputError
from schemas.tables.table import Layout, Table
from tests.reading.dialects import archive_of
from tests.reading.test_misreads import DIRECT

MONTHLY = Layout({"month": "month", "x": "number"})
AREAS = Layout({"area_id": "id", "y": "number"}, keys=("area_id",))


@pytest.mark.parametrize(
    ("written", "month"),
    [
        ("2021-05-31T22:00:00Z", None),
        ("2021-05-31 12:00:00+00", None),
        ("2021-05-31 23:00:00", None),
        ("2021-05-31T22:00:00-04:00", "2021-05"),
        ("2021-05-31T00:00:00Z", "2021-05"),
        ("2021-05-30T23:00:00Z", "2021-05"),
    ],
)
def test_a_late_time_in_utc_needs_its_zone(read, written, month):
    content = f"month,x\n{written},1\n"
    if month is None:
        with pytest.raises(InputError, match=r"month: .* could belong to the next; .*timezone"):
            read(content, MONTHLY)
    found = read(content, MONTHLY, timezone="Pacific/Auckland" * (month is None))
    assert list(found.rows.month) == [month or "2021-06"]


def test_so_does_a_parquet_timestamp(read):
    table = pd.DataFrame({"month": [pd.Timestamp("2021-06-01", tz="Europe/Oslo")], "x": 1.0})
    assert list(read(table.to_parquet, MONTHLY).rows.month) == ["2021-06"]
    with pytest.raises(InputError, match="could belong to the next"):
        read(table.assign(month=table.month.dt.tz_convert("UTC")).to_parquet, MONTHLY)


BLOCKS = [["zone", "area_id", "y"], ["In", "a", 1], ["", "b", 2], ["Out", "c", 3], ["", "d", 4]]


def merged_xlsx(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(BLOCKS):
            sheet.write_row(number, 1, row[1:])
        sheet.write(0, 0, "zone")
        sheet.merge_range(1, 0, 2, 0, "In"), sheet.merge_range(3, 0, 4, 0, "Out")
        sheet.set_row(2, options={"hidden": True})


def merged_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("t")
    for number, row in enumerate(BLOCKS):
        sheet.write(number, 1, row[1]), sheet.write(number, 2, row[2])
    sheet.write(0, 0, "zone")
    sheet.write_merge(1, 2, 0, 0, "In"), sheet.write_merge(3, 4, 0, 0, "Out")
    sheet.row(2).hidden = True
    book.save(path)


def merged_ods():
    def cell(value):
        span = ' table:number-rows-spanned="2"' * (value in ("In", "Out"))
        return f"<table:table-cell{span}><text:p>{value}</text:p></table:table-cell>"

    hidden = ["", "", ' table:visibility="filter"', "", ""]
    rows = "".join(
        f"<table:table-row{state}>{''.join(map(cell, row))}</table:table-row>"
        for row, state in zip(BLOCKS, hidden, strict=True)
    )
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("table", "text")
    )
    content = f'<d {spaces}><table:table table:name="t">{rows}</table:table></d>'
    return archive_of(
        {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    )


@pytest.mark.parametrize(
    "content", [merged_xlsx, merged_xls, merged_ods()], ids=["xlsx", "xls", "ods"]
)
def test_a_merged_cell_counts_for_all_its_rows_and_hidden_rows_are_named(read, content):
    assert list(read(content, AREAS, exclude={"zone": "Out"}).rows.area_id) == ["a", "b"]
    table = read(content, AREAS, select={"zone": "Out"})
    assert list(table.rows.area_id) == ["c", "d"]
    assert "1 rows are hidden" in table.notes[0]


def test_merged_cells_that_were_saved_as_text_are_refused(read):
    text = "".join(",".join(map(str, row)) + "\n" for row in BLOCKS)
    with pytest.raises(InputError, match="line 3, zone: is empty under each of its values"):
        read(text, AREAS, exclude={"zone": "Out"})


@pytest.mark.parametrize("power", ["UNIT_MULT", "UNIT_MULT: Unit multiplier", "PowerCode Code"])
def test_a_unit_multiplier_is_applied(read, power):
    text = f"area_id;OBS_VALUE;{power};OBS_STATUS\na;2,5;3: Thousands;A\nb;40,5;0;P\nc;;6;A\n"
    table = read(text, AREAS, columns={"y": "OBS_VALUE"})
    assert list(table.rows.y.fillna(-1)) == [2500, 40.5, -1]
    assert "OBS_STATUS has P" in table.notes[0]


def test_one_whose_reach_is_not_clear_is_refused(read):
    text = (
        "month,area_id,indicator,OBS_VALUE,se,sample_size,UNIT_MULT\n2021-05,a,poverty,5,1,90,-2\n"
    )
    with pytest.raises(InputError, match="line 2, UNIT_MULT: is not 0"):
        read(text, DIRECT, columns={"estimate": "OBS_VALUE"})


@pytest.mark.parametrize("named", ["child", "-9"])
def test_a_user_missing_code_is_kept_only_where_the_settings_name_it(sae, tmp_path, named):
    persons = pd.DataFrame({"area_id": "a", "weight": 1.0, "status": [1.0, 2, 1, 3, -9]})
    labels = {"status": {1: "employed", 2: "unemployed", 3: "inactive", -9: "child"}}
    path = tmp_path / "p.sav"
    missing = {"status": [{"lo": -9, "hi": -1}]}
    pyreadstat.write_sav(persons, path, variable_value_labels=labels, missing_ranges=missing)
    command = ["direct", path, "--month", "2021-05", "--out", tmp_path]
    assert "status: has no value" in sae(*command).err
    done = sae(*command, "--set", f'out_of_scope=["{named}"]')
    assert done.status == 0, done.err
    assert pd.read_csv(tmp_path / "direct.csv").estimate[0] == 0.5


@pytest.mark.parametrize("ids", ["N1 N11 N12 N2 N21 N22", "01000 01001 01003 02000 02001 02005"])
def test_totals_of_nested_areas_are_refused(read, ids):
    rows = pd.DataFrame({"area_id": ids.split(), "y": 0.1, "people": [70, 30, 40, 45, 20, 25]})
    with pytest.raises(InputError, match=r"are totals of other rows, .*exclude"):
        read(rows.to_csv(index=False), AREAS)
    assert len(read(rows.assign(people=rows.people + 1).to_csv(index=False), AREAS).rows) == 6


def test_a_match_is_exact_or_else_unique():
    matcher = Matcher(["Habo", "Håbo", "007", "08", "008"])
    found = [matcher.match(each) for each in ("Habo", "HÅBO", "7.0", "08", "8", "Häbo")]
    assert found == ["Habo", "Håbo", "007", "08", None, None]
    rows = pd.DataFrame({"area_id": ["8", "Håbo", "Habo"]}, [2, 3, 4])
    table = match_ids(Table("t", rows), "area_id", pd.Series(["08", "008", "Håbo"]))
    assert list(table.rows.area_id) == ["8", "Håbo", "Habo"]
    assert "line 2, area_id: 8 could be 008 or 08" in str(table.problems[0])


def test_spellings_of_one_id_are_joined_with_a_note():
    rows = pd.DataFrame({"id": ["101", "101", "0101", "north", "North", "North", "Åre", "Are"]})
    table = one_spelling(Table("t", rows), "id")
    assert list(table.rows.id) == [*["0101"] * 3, *["North"] * 3, "Åre", "Are"]
    assert ("101 as 0101" in table.notes[0], "Are, Åre" in table.notes[1]) == (True, True)


def test_accents_keep_categories_and_chosen_rows_apart(read):
    layout = Layout({"area_id": "id", "zone": "category"})
    text = "area_id,zone\na,Habo\nb,Håbo\nc,HABO\n"
    assert read(text, layout).rows.zone.nunique() == 2
    assert list(read(text, layout, exclude={"zone": "Habo"}).rows.area_id) == ["b"]
    assert read(text, layout, labels={"zone": {"HABO": "Håbo"}}).rows.zone.nunique() == 1


@pytest.mark.parametrize(
    ("code", "is_lost"), [("2.02403E+13", True), ("2E+13", True), ("12E3", False)]
)
def test_ids_in_exponent_form_are_refused(read, code, is_lost):
    if is_lost:
        with pytest.raises(InputError, match=r"line 2, area_id: .* rounded to exponent form"):
            read(f"area_id,y\n{code},1\n", AREAS)
    else:
        assert list(read(f"area_id,y\n{code},1\n", AREAS).rows.area_id) == [code]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("days", "are_months"),
    [
        (["2021-05-15", "2021-06-12"], True),
        (["2021-05-10", "2021-05-12", "2021-06-09", "2021-06-11"], True),
        (
            ["2021-05-28", "2021-05-31", "2021-06-01", "2021-06-03"],
            False,
        ),  # one round of interviews
        (["1961-05-10", "1990-07-12", "2001-01-09", "1975-03-02"], False),
    ],
)
def test_stacked_months_are_known_by_their_dates(sae, tmp_path, suffix, days, are_months):
    dates = pd.to_datetime((days * 4)[:8])
    persons = pd.DataFrame({"area_id": "a", "weight": 1.0, "status": "employed", "viikko": dates})
    getattr(persons, f"to_{suffix}")(tmp_path / f"p.{suffix}", index=False)
    done = sae("direct", tmp_path / f"p.{suffix}", "--month", "2021-06", "--out", tmp_path)
    assert ("viikko: holds several months" in done.err) == are_months


ROWS = "2021-05,a,poverty,0.1,0.001,90\n2021-05,b,poverty,0.2,0.001,80\n"
HEADER = "month,area_id,indicator,estimate,variance,sample_size"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\n{ROWS}Total,,,0.15,0.001,170\n", "line 4: is a row of totals"),
        (f"{HEADER}\n,,,(share),(share²),(persons)\n{ROWS}", "line 2: is a row of units"),
        (f"```csv\n{HEADER}\n{ROWS}```\n", "line 1: is a Markdown code fence"),
        (f"{HEADER}\n{ROWS.replace('0.2', '-')}", r"line 3, estimate: - is not .*missing="),
        (
            f"sex,{HEADER}\n" + "".join(f"{s},{r}\n" for s in "FM" for r in ROWS.split()),
            r"sex: tells apart rows .*select.sex",
        ),
    ],
)
def test_a_refusal_gives_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, DIRECT)
