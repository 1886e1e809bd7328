"""The fast writers, against the libraries that they stand in for."""

import csv

import openpyxl
import pandas as pd
from hypothesis import example, given, settings
from hypothesis import strategies as st
from openpyxl.utils.escape import unescape

from sae_io.exports.breaks import Breaks
from sae_io.exports.csv_writing import csv_text, write_quoted_csv
from sae_io.exports.folder import write_public_tables
from sae_io.exports.place_names import PlaceNames

TEXT = st.text(st.sampled_from([*'a ,;"\n\t<&=é\x01😀']), max_size=4)
ROWS = st.lists(
    st.tuples(st.floats(), st.floats(-1e3, 1e3), st.integers(-(2**60), 2**60), st.none() | TEXT),
    min_size=1,
)


@settings(max_examples=150)
@given(ROWS)
@example(
    [(x, 0.1 + x % 1, 1, "x") for x in (1e-4, 9.9e-5, 1e9 + 0.5, 1e15, 1e16, 1e21, -0.0, 5e-324)]
)
def test_csv_is_byte_for_byte_that_of_pandas(rows):
    """Fingerprints rest on this text, so any difference would make a new version of every month."""
    table = pd.DataFrame(rows, columns=["any", "small", "whole", 'the "text", quoted'])
    table = table.assign(
        gaps=table.whole.astype("Int64").where(table.small > 0), flag=table.whole > 0
    )
    assert csv_text(table) == table.to_csv(index=False, lineterminator="\n")


@given(rows=ROWS, separator=st.sampled_from(",;"))
def test_quoted_csv_is_too(tmp_path_factory, rows, separator):
    table = pd.DataFrame(rows, columns=["any", "small", "whole", 'the "text"'])
    path = tmp_path_factory.mktemp("csv") / "table.csv"
    write_quoted_csv(path, dict(table.items()), separator)
    expected = table.to_csv(index=False, sep=separator, quoting=csv.QUOTE_ALL, lineterminator="\n")
    assert path.read_bytes() == expected.encode("utf-8-sig")


def test_a_workbook_keeps_any_name_as_text_across_blocks_of_rows(small, tmp_path, monkeypatch):
    monkeypatch.setattr("sae_io.exports.csv_writing._ROWS_AT_A_TIME", 3)
    names = ["=1+1", "</t></is>", "A & B", " spaced ", "bell\x07", "_x0041_", "line\nbreak", "007"]
    estimates = small.draft().estimates.assign(area_name=names)
    table = write_public_tables(
        tmp_path / "public",
        estimates,
        small.workspace.settings,
        1,
        None,
        {"rate": 1},
        Breaks(),
        PlaceNames(),
    )
    rows = list(openpyxl.load_workbook(tmp_path / "public/table.xlsx")["Rate"].rows)[3:]
    assert [(unescape(row[1].value), row[1].data_type) for row in rows] == [(n, "s") for n in names]
    assert [(row[3].value, row[3].number_format) for row in rows] == [
        (v, "#,##0.0") for v in table.value
    ]
    assert len(pd.read_csv(tmp_path / "public/statistics-en.csv")) == 4 * len(names)
