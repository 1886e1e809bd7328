"""Writing a table in the ways that people and programs save them."""

import csv
import datetime
import gzip
import io
import tempfile
import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import pandas as pd
import pyreadstat

_FRENCH = "janvier février mars avril mai juin juillet août septembre octobre novembre décembre"

MONTH_FORMS = {
    "iso": "{:%Y-%m}".format,
    "compact": "{:%Y%m}".format,
    "with M": "{:%YM%m}".format,
    "first day": "{:%Y-%m-%d}".format,
    "short": "{:%b-%y}".format,
    "english": "{:%B %Y}".format,
    "french": lambda day: f"{_FRENCH.split()[day.month - 1]} {day.year}",
    "sas": lambda day: f"{day:%d%b%Y}".upper(),
    "excel serial": lambda day: str((day - datetime.date(1899, 12, 30)).days),
}
NUMBER_FORMS = {
    "plain": repr,
    "decimal comma": lambda x: repr(x).replace(".", ","),
    "thousands": "{:,}".format,
    "french spaces": lambda x: f"{x:,}".replace(",", "\u202f").replace(".", ","),
    "dots and commas": lambda x: f"{x:,}".translate({44: ".", 46: ","}),
    "exponent": "{:.16E}".format,
}


def first_day(month):
    return datetime.date(int(month[:4]), int(month[5:]), 1)


def as_text(
    table,
    *,
    delimiter=",",
    encoding="utf-8",
    newline="\n",
    months="iso",
    numbers="plain",
    title=False,
    footnotes=False,
    shouting=False,
    quoting=csv.QUOTE_MINIMAL,
    missing="",
):
    def cell(name, value):
        if value != value:
            return missing
        if name == "month":
            return MONTH_FORMS[months](first_day(value))
        if isinstance(value, str):
            return f" {value.upper()} " if shouting and name == "indicator" else value
        return NUMBER_FORMS[numbers](value)

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=newline, quoting=quoting)
    if title:
        writer.writerows([["Enquête: estimates by area, monthly"], []])
    writer.writerow([f" {name.upper()} " if shouting else name for name in table])
    for position, row in enumerate(table.to_dict("records")):
        writer.writerow([cell(name, value) for name, value in row.items()])
        if footnotes and position == 0:
            writer.writerow([""] * len(row))
    if footnotes:
        text.write(newline.join(["", "Source: a survey, table 14, 2024", "1. Not adjusted.", ""]))
    return (
        text.getvalue()
        .replace("\u202f", "\xa0" if encoding == "cp1252" else "\u202f")
        .encode(encoding)
    )


def archive_of(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def zipped(content):
    return archive_of({"table.csv": content})


def with_dates(table):
    return table.assign(month=table.month.map(first_day)) if "month" in table else table


def as_excel(table):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as book:
        pd.DataFrame({"Notes": ["Read me first"]}).to_excel(book, sheet_name="Cover")
        with_dates(table).to_excel(book, sheet_name="Data", index=False, startrow=2)
        book.sheets["Data"].write(0, 0, "Estimates by area")
    return content.getvalue()


def as_ods(table):
    def cell(value):
        if isinstance(value, str):
            return f"<t:table-cell><x:p>{escape(value)}</x:p></t:table-cell>"
        if isinstance(value, datetime.date):
            return f'<t:table-cell o:value-type="date" o:date-value="{value}"/>'
        number = f'<t:table-cell o:value-type="float" o:value="{value!r}"/>'
        return number if value == value else "<t:table-cell/>"

    rows = [list(table), *(row.values() for row in with_dates(table).to_dict("records"))]
    end = '<t:table-cell t:number-columns-repeated="16000"/>'
    body = "".join(f"<t:table-row>{''.join(map(cell, row))}{end}</t:table-row>" for row in rows)
    return ods_of(f'{body}<t:table-row t:number-rows-repeated="1000000">{end}</t:table-row>')


def ods_of(rows):
    spaces = {"o": "office", "t": "table", "x": "text"}
    declared = " ".join(
        f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for prefix, name in spaces.items()
    )
    table = f'<t:table t:name="Data">{rows}</t:table>'
    content = f"<o:document-content {declared}>{table}</o:document-content>"
    return archive_of(
        {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    )


def as_r_table(table, delimiter=" "):
    def cell(value):
        if isinstance(value, str):
            return '"' + value.replace('"', '""') + '"'
        return repr(value) if value == value else "NA"

    rows = [[str(n), *row.values()] for n, row in enumerate(table.to_dict("records"), start=1)]
    return "".join(delimiter.join(map(cell, row)) + "\n" for row in [list(table), *rows]).encode()


def with_two_header_rows(table):
    first, *rest = table
    return f"{first},Survey{',' * (len(rest) - 1)}\n".encode() + as_text(
        table.rename(columns={first: ""})
    )


def as_old_excel(table):
    import xlwt

    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for row, values in enumerate([list(table), *table.itertuples(index=False)]):
        for column, value in enumerate(values):
            sheet.write(row, column, None if value != value else value)
    book.save(content)
    return content.getvalue()


def statistical(writer):
    def write(table):
        with tempfile.TemporaryDirectory() as folder:
            getattr(pyreadstat, writer)(with_dates(table), str(Path(folder, "t")))
            return Path(folder, "t").read_bytes()

    return write


def text_form(**options):
    return "csv", lambda table: as_text(table, **options)


FORMS = {
    **{f"months {name}": text_form(months=name) for name in MONTH_FORMS},
    **{f"numbers {name}": text_form(numbers=name, delimiter=";") for name in NUMBER_FORMS},
    "quoted thousands": text_form(numbers="thousands"),
    "quoted decimal commas": text_form(numbers="decimal comma"),
    **{name: text_form(encoding=name, title=True) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "utf-16 unmarked": text_form(encoding="utf-16-be", delimiter="\t"),
    "windows lines": text_form(newline="\r\n"),
    "old mac lines": text_form(newline="\r"),
    "footnotes": text_form(footnotes=True),
    "shouting": text_form(shouting=True, quoting=csv.QUOTE_ALL),
    "no last line break": ("csv", lambda table: as_text(table)[:-1]),
    "tabs": ("tsv", lambda table: as_text(table, delimiter="\t")),
    "gzip": ("csv.gz", lambda table: gzip.compress(as_text(table))),
    "zip": ("zip", lambda table: zipped(as_text(table))),
    "xlsx": ("xlsx", as_excel),
    "xls": ("xls", as_old_excel),
    "ods": ("ods", as_ods),
    "R": ("txt", as_r_table),
    "R with commas": ("csv", lambda table: as_r_table(table, ",")),
    "two header rows": ("csv", with_two_header_rows),
    "zip with a codebook": (
        "zip",
        lambda table: archive_of(
            {
                "guide.docx": zipped("a"),
                "codes.csv": "column,meaning\na,b\n",
                "t.csv": as_text(table),
            }
        ),
    ),
    "parquet": ("parquet", lambda table: with_dates(table).to_parquet()),
    "sas": ("xpt", statistical("write_xport")),
    "stata": ("dta", statistical("write_dta")),
    "spss": ("sav", statistical("write_sav")),
}
