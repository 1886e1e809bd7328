"""Files that could be misread in silence. Each gives the clean table, or a refusal."""

import io
from dataclasses import replace

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt

from sae_io.reading.cells.dates import find_order, parse_month
from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from schemas.problems import InputError
from schemas.tables.table import LAYOUTS, Layout
from tests.reading.dialects import archive_of, ods_of

RATES = Layout({"area_id": "id", "rate": "number", "jobs": "number"}, rates={"rate": 1})
TEXT = "area_id,rate,jobs\nOak Falls,0.04,310\nPine Gap,0.07,120\nAsh Vale,0.05,560\n"
DIRECT = replace(LAYOUTS["direct"], indicators={"poverty": True})


def workbook(fill):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet("Final")
        sheet.write_row(0, 0, ["area_id", "rate", "jobs"])
        sheet.write_row(1, 0, ["Oak Falls", 0.04, 310])
        fill(book, sheet)
    return content.getvalue()


@pytest.mark.parametrize(
    ("ending", "last"),
    [
        ("\nYew Tree Cross,,75\n", "Yew Tree Cross"),
        ("\nYew Cross,,\n", "Yew Cross"),
        ("*Yew Cross,0.02,75\n* Revised in May\n", "*Yew Cross"),
        ("#4 Mine Road,0.02,75\n", "#4 Mine Road"),
        ("\nSource: our survey, wave 3, 2024\n", "Ash Vale"),
        ("\nFigures are not adjusted.,,\n", "Ash Vale"),
    ],
)
def test_last_rows_are_told_from_footnotes(read, ending, last):
    assert read(TEXT + ending).rows.area_id.iloc[-1] == last


def test_a_hidden_sheet_is_read_only_by_name(read):
    def fill(book, _):
        draft = book.add_worksheet("Draft")
        draft.write_row(0, 0, ["area_id", "rate", "jobs", "GEO"])
        draft.write_row(1, 0, ["Oak Falls", 0.9, 1])
        draft.hide()

    table = read(workbook(fill))
    assert (table.rows.rate.item(), table.reading["hidden_sheets_skipped"]) == (0.04, ["Draft"])
    assert read(workbook(fill), sheet="Draft").rows.rate.item() == 0.9


def test_two_sheets_or_members_with_the_columns_need_a_choice(read):
    both = workbook(
        lambda book, _: book.add_worksheet("B").write_row(0, 0, ["area_id", "rate", "jobs", "GEO"])
    )
    with pytest.raises(InputError, match=r"sheet=.*Final, B"):
        read(both)
    packed = archive_of({"a.csv": TEXT, "new/b.csv": TEXT.replace("310", "311")})
    with pytest.raises(InputError, match=r"member=.*a.csv, new/b.csv"):
        read(packed)
    assert read(packed, member="b.csv").rows.jobs.iloc[0] == 311


def test_a_formula_needs_a_real_value(read):
    with pytest.raises(InputError, match=r"C2 was never calculated"):
        read(workbook(lambda _, sheet: sheet.write_formula("C2", "=300+10")))
    stored = workbook(lambda _, sheet: sheet.write_formula("C2", "=300+11", None, 311))
    assert read(stored).rows.jobs.item() == 311


def old_percent_workbook():
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for column, (name, value) in enumerate({"area_id": "A", "rate": 0.04, "jobs": 3}.items()):
        sheet.write(0, column, name)
        sheet.write(1, column, value, xlwt.easyxf(num_format_str="0%" if name == "rate" else "0"))
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("percent", [False, True])
def test_a_cell_shown_as_a_percentage_is_divided_once(read, percent):
    new = workbook(
        lambda book, sheet: sheet.write("B2", 0.04, book.add_format({"num_format": "0.0%"}))
    )
    names = "".join(f"<t:table-cell><x:p>{name}</x:p></t:table-cell>" for name in RATES.kinds)
    cells = "".join(
        f'<t:table-cell o:value-type="{kind}" o:value="{value}"/>'
        for kind, value in [("float", 1), ("percentage", 0.04), ("float", 3)]
    )
    ods = ods_of(f"<t:table-row>{names}</t:table-row><t:table-row>{cells}</t:table-row>")
    for content in (new, old_percent_workbook(), ods):
        assert read(content, percent=percent).rows.rate.item() == pytest.approx(0.04)


def test_a_percent_sign_on_some_cells(read):
    mixed = "area_id,rate,jobs\nA,4%,1\nB,7,2\n"
    with pytest.raises(InputError, match="line 3, rate: 7 has no % sign"):
        read(mixed)
    assert list(read(mixed, percent=True).rows.rate) == [0.04, 0.07]
    with pytest.raises(InputError, match="line 2, jobs: 1 has no % sign"):
        read(mixed.replace(",2", ",2%"), percent=True)


def test_each_row_uses_the_precision_it_has(read):
    text = "month,area_id,indicator,estimate,sample_size,variance,se,cv\n" + "".join(
        f"2024-01,{row},poverty,0.2,9,{precisions}\n"
        for row, precisions in enumerate(["0.04,9,1", "NA,0.1,1", ",,0.25", ",,"])
    )
    assert list(read(text, DIRECT).rows.variance.fillna(-1)) == pytest.approx(
        [0.04, 0.01, 0.0025, -1]
    )


@pytest.mark.parametrize("code", ["-888888888", "-9999", "99999"])
def test_a_code_for_missing_is_refused_until_declared(read, code):
    text = TEXT.replace("120", code)
    with pytest.raises(InputError, match=f"line 3, jobs: {code} is likely a code for missing"):
        read(text)
    table = read(text.replace(code, code + ".0"), missing=[code])
    assert list(table.rows.jobs.isna()) == [False, True, False]
    assert table.reading["declared_missing"] == {"jobs": 1}


def test_nines_among_like_numbers_are_numbers(read):
    assert read(TEXT.replace("120", "999")).rows.jobs[3] == 999


@pytest.mark.parametrize(
    "row", ["TOTAL,0.05,7", "All areas,0.05,7", "Total - North,0.05,7", "Freedonia,0.05,1500"]
)
def test_a_total_is_not_an_area(read, row):
    text = f"{TEXT}Totnes,0.01,200\nAll Saints,0.02,310\n{row}\n"
    with pytest.raises(
        InputError, match=r"^t, line 7, area_id: [^\n]*is a total[^\n]*exclude[^\n]*$"
    ):
        read(text)
    assert len(read(text, exclude={"area_id": row.split(",")[0]}).rows) == 5


@pytest.mark.parametrize("mark", ['""""', "〃", "Ditto"])
def test_a_ditto_mark_is_not_an_id(read, mark):
    with pytest.raises(InputError, match=r"line 3, area_id: .* is a ditto mark"):
        read(TEXT.replace("Pine Gap", mark))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Sept-Côtes", "cp850"), ("Gaspé", "cp437"), ("Gaspé", "mac-roman")]
)
def test_dos_and_mac_text_is_not_garbled(read, name, encoding):
    content = TEXT.replace("Pine Gap", name).encode(encoding)
    with pytest.raises(InputError, match=r"line 3.*encoding="):
        read(content)
    assert read(content, encoding=encoding).rows.area_id[3] == name


def test_windows_punctuation_is_still_read(read):
    name = "L’Île–Verte “est”"
    assert read(TEXT.replace("Pine Gap", name).encode("cp1252")).rows.area_id[3] == name


def test_eurostat_flags_are_reported(read):
    table = read(TEXT.replace("0.04", "0.04 bu").replace("0.07", ": c"))
    assert list(table.rows.rate.fillna(-1)) == [0.04, -1, 0.05]
    assert "bu on line 2, c on line 3" in table.notes[0]


def test_value_labels_or_codes_as_ids(read):
    def ids(labels, known=None, **options):
        rows = pd.DataFrame({"place": [1, 2], "rate": 0.1, "jobs": 5})
        layout = replace(RATES, known={"area_id": known} if known else {})
        labelled = {"place": dict(enumerate(labels, start=1))}
        table = read(
            lambda path: pyreadstat.write_dta(rows, path, variable_value_labels=labelled),
            layout,
            columns={"area_id": "place"},
            **options,
        )
        return list(table.rows.area_id)

    numbered = {"1": "1", "2": "2", "oak": "1", "pine": "2"}
    assert ids(["0701", "0702"]) == ["0701", "0702"]
    assert ids(["Oak", "Pine"]) == ids(["Oak", "Pine"], numbered) == ["1", "2"]
    assert ids(["Oak", "Pine"], {"oak": "Oak", "pine": "Pine"}, select={"place": "Pine"}) == [
        "Pine"
    ]
    assert ids(["2", "1"], numbered, value_labels={"area_id": "labels"}) == ["2", "1"]
    with pytest.raises(InputError, match="area_id: its codes and its value labels"):
        ids(["Pine", "Oak"], numbered)


def test_an_xpt_file_that_ends_inside_a_row(read, tmp_path):
    rows = pd.DataFrame({"area_id": [f"A{n:02}" for n in range(30)], "rate": 0.1, "jobs": 5.0})
    pyreadstat.write_xport(rows, str(tmp_path / "whole"))
    content = (tmp_path / "whole").read_bytes()
    assert len(read(content).rows) == 30
    with pytest.raises(InputError, match="truncated"):
        read(content[:-160])


@pytest.mark.parametrize(
    ("write", "display", "count"),
    [
        (pyreadstat.write_xport, "MONYY7.", 22_220),  # days from 1960 to November 2020
        (pyreadstat.write_xport, "YYMMN6.", 22_220),
        (pyreadstat.write_sav, "MOYR8", 159_995 * 86_400),  # from 14 October 1582
        (pyreadstat.write_dta, "%tm", 730),
    ],
)
def test_month_formats_of_statistical_packages(read, write, display, count):
    rows = pd.DataFrame({"month": [float(count)]})
    table = read(
        lambda path: write(rows, path, variable_format={"month": display}),
        Layout({"month": "month"}),
    )
    assert table.rows.month.item() == "2020-11"


@pytest.mark.parametrize(
    ("texts", "order", "months"),
    [
        (["11/20/21"], "", ["2021-11"]),
        (["01/10/21", "01/11/21"], "", ["2021-10", "2021-11"]),
        (["20/11/21"], "", [None]),
        (["20/11/21"], "ymd", ["2020-11"]),
        (["11/21"], "", ["2021-11"]),
        (["13/01/2021", "01/14/2021"], "", [None, None]),
    ],
)
def test_two_digit_years(texts, order, months):
    assert [parse_month(text, order or find_order(texts)) for text in texts] == months


def test_a_partitioned_parquet_folder_keeps_its_ids(tmp_path):
    rows = pd.DataFrame(
        {"area_id": ["007", "010"], "rate": [0.1, 0.2], "month": pd.Period("2021-11", "M")}
    )
    rows.to_parquet(tmp_path / "t.parquet", partition_cols=["area_id"])
    layout = Layout({"area_id": "id", "rate": "number", "month": "month"})
    table = read_table(Source(tmp_path / "t.parquet", "t"), layout)
    assert table.rows.to_numpy().tolist() == [["007", 0.1, "2021-11"], ["010", 0.2, "2021-11"]]


def test_an_indicator_merged_over_its_measures(read):
    table = read(
        "month,area_id,poverty,,\n,,estimate,se,sample_size\n2024-01,A,0.2,0.1,9\n", DIRECT
    )
    assert list(table.rows.iloc[0][["estimate", "variance", "sample_size"]]) == pytest.approx(
        [0.2, 0.01, 9]
    )


@pytest.mark.parametrize(
    "option", [{"sheet": "A"}, {"cv_percent": True}, {"columns": {"wage": "jobs"}}]
)
def test_no_option_is_accepted_and_ignored(read, option):
    with pytest.raises(InputError, match=f"{next(iter(option))}.* does not apply"):
        read(TEXT, **option)


def test_statistics_canada_places_that_share_a_name(read):
    text = "REF_DATE,GEO,DGUID,Measure,UOM,SCALAR_ID,VALUE\n" + "".join(
        f"2024-01,Richmond,2021A{code},Jobs,Number,0,{code}\n" for code in (59, 24)
    )
    layout = Layout({"month": "month", "area_id": "id", "jobs": "number"})
    rows = read(text, layout, series={"jobs": {"Measure": "Jobs"}}).rows
    assert dict(zip(rows.area_id, rows.jobs, strict=True)) == {"2021A59": 59, "2021A24": 24}


def test_categories_that_differ_by_a_full_stop_are_pointed_out(read):
    table = read("zone,n\nEast,1\nWest,2\nEast.,3\n", Layout({"zone": "category", "n": "number"}))
    assert table.notes[0].startswith("zone has 'East', 'East.', which are different categories")
