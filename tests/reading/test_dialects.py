import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from sae_io.examples.starter import labour_settings
from sae_io.inputs.tables import layout_of
from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from sae_io.workspace import open_workspace
from schemas.problems import InputError
from schemas.tables.table import Layout
from tests.reading.dialects import FORMS, MONTH_FORMS, NUMBER_FORMS, as_text
from tests.shared import shared

MILK = Layout(
    dict.fromkeys(["ni", "yi", "SD"], "number") | {"SmallArea": "id", "MajorArea": "text"}
)
SIMPLE = Layout({"month": "month", "area_id": "id", "name": "text", "a": "number", "b": "number"})


def read(content, layout):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "t").write_bytes(content)
        return read_table(Source(Path(folder, "t"), "t"), layout)


def rows_of(content, layout):
    table = read(content, layout)
    assert table.problems == ()
    return table.rows.reset_index(drop=True)


@pytest.mark.parametrize(
    "name",
    ["areas", "direct", "milk"]
    + [
        pytest.param(name, marks=pytest.mark.drill) for name in ("auxiliary", "totals", "reference")
    ],
)
def test_every_way_of_saving_real_tables_reads_the_same(name, us):
    if name == "milk":
        table, layout = (
            pd.read_csv(shared("data/textbook/milk.csv"), dtype={"SmallArea": str}),
            MILK,
        )
        table = table.astype({"MajorArea": str})
    else:
        table, layout = us.table(name), layout_of(us.workspace.settings, name)
        table = table[table.month >= "2023-10"] if "month" in table else table
    expected = table[[column for column in layout.kinds if column in table]].reset_index(drop=True)
    for form, (_, write) in FORMS.items():
        found = rows_of(write(table), layout)
        assert_frame_equal(found, expected, check_dtype=False, rtol=1e-14, atol=0, obj=form)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_settings_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "sae.toml").write_bytes(labour_settings().replace("\n", "\r\n").encode(encoding))
    indicators = open_workspace(tmp_path).settings.indicators
    assert indicators["unemployment_rate"].label_fr == "Taux de chômage"


names = st.text("abcé ,;'\"=-<", min_size=1, max_size=12).map(lambda text: f"X{text}x")
numbers = st.one_of(st.floats(-1e9, 1e9), st.integers(0, 10**7), st.just(float("nan")))
numbers = numbers.filter(lambda number: len(set(f"{abs(number):.0f}"[:-1])) != 1)  # no 9999 or 888
months = st.dates(pd.Timestamp("2000-01-01").date(), pd.Timestamp("2060-12-31").date())


@settings(max_examples=60)
@given(
    st.lists(st.tuples(months.map("{:%Y-%m}".format), names, numbers), min_size=1, max_size=6),
    st.fixed_dictionaries(
        {
            "delimiter": st.sampled_from(",;\t"),
            "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
            "newline": st.sampled_from(["\n", "\r\n", "\r"]),
            "months": st.sampled_from(list(MONTH_FORMS)),
            "numbers": st.sampled_from(list(NUMBER_FORMS)),
            "missing": st.sampled_from(["", ".", "..", "...", "x", "F"]),
            **dict.fromkeys(["title", "footnotes", "shouting"], st.booleans()),
        }
    ),
)
def test_any_dialect_reads_back_equal(rows, dialect):
    table = pd.DataFrame(rows, columns=["month", "name", "a"]).astype({"a": float})
    table = table.assign(area_id=[f"{i:03}" for i in table.index], b=1234.25)[list(SIMPLE.kinds)]
    assert_frame_equal(rows_of(as_text(table, **dialect), SIMPLE), table, rtol=1e-15, atol=0)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=3)
@given(st.lists(st.tuples(months.map("{:%Y-%m}".format), names, numbers), min_size=1, max_size=9))
def test_any_table_reads_back_equal_from_every_format(form, rows):
    table = pd.DataFrame(rows, columns=["month", "name", "a"]).astype({"a": float})
    table["a"] = table["a"].round(20)  # SAS has no smaller numbers
    table = table.assign(area_id=[f"{i:03}" for i in table.index], b=1234.25)[list(SIMPLE.kinds)]
    found = rows_of(FORMS[form][1](table), SIMPLE)
    assert_frame_equal(found, table, rtol=1e-14, atol=0)


@cache
def sample_file(form):
    table = pd.DataFrame(
        {"month": "2023-12", "area_id": ["01", "02"], "name": "é", "a": 0.5, "b": 2}
    )
    return FORMS[form][1](table)


@settings(max_examples=250)
@given(
    st.sampled_from(["months iso", "utf-16", "footnotes", "gzip", "zip", "xlsx", "xls", "parquet"]),
    st.floats(0, 1),
    st.integers(0, 9),
    st.one_of(st.binary(max_size=60), st.text('",;\t\n\r0.x').map(str.encode)),
    st.booleans(),
)
def test_arbitrary_bytes_give_a_table_or_a_clear_error(form, place, cut, noise, keep_the_rest):
    content = sample_file(form)
    start = int(place * len(content))
    try:
        table = read(content[:start] + noise + content[start + cut :] * keep_the_rest, SIMPLE)
    except InputError as error:
        assert str(error).startswith("t")
    else:
        assert list(table.rows) == list(SIMPLE.kinds)


@pytest.mark.parametrize(
    "form", ["gzip", "zip", "xlsx", "xls", "ods", "parquet", "sas", "stata", "spss"]
)
def test_a_truncated_file_is_refused(form):
    content = sample_file(form)
    with pytest.raises(InputError, match=r"truncated|damaged"):
        read(content[: len(content) - (2000 if form == "xls" else 9)], SIMPLE)


@pytest.mark.parametrize("content", ["Зима".encode("cp1251"), b"\xeb " + "é".encode()])
def test_other_code_pages_are_not_taken_for_windows_1252(content):
    with pytest.raises(InputError, match=r"line 2: is not utf-8 or windows-1252.*encoding="):
        read(b"name\n" + content + b"\n", Layout({"name": "text"}))
