"""The Excel workbook: notes, one sheet an indicator, and what a revision changed."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from sae_io.exports.public_table import presentations
from schemas.settings import Settings

_HEADER_ROW = 2
_MOST_ROWS = 1_000_000  # a sheet holds little more


def write_workbook(
    path: Path,
    table: pd.DataFrame,
    changes: pd.DataFrame | None,
    settings: Settings,
    version: int,
    compared_with: int,
) -> None:
    import xlsxwriter

    month, content = table["month"].iloc[0], io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        _write_notes(book, settings, f"{settings.publication.title}, {month}, version {version}")
        for name, shown in presentations(settings).items():
            rows = table[table["indicator"] == name]
            level = settings.indicators[settings.modelled_as[name]].confidence
            number = "#,##0" + ("." + "0" * shown.decimals if shown.decimals > 0 else "")
            columns = [
                ("Area id", rows["area_id"], "@"),
                ("Area", rows["area_name"], "@"),
                ("Province", rows["province"], "@"),
                ("Estimate", rows["value"], number),
                ("Symbol", (rows["quality"] + " " + rows["symbol"]).str.strip(), "@"),
                (f"Lower {level * 100:g}%", rows["lower"], number),
                (f"Upper {level * 100:g}%", rows["upper"], number),
                ("CV (%)", rows["cv_percent"], "0.0"),
            ]
            label = shown.labels["en"]
            _write_sheets(book, label, f"{label} ({shown.unit}), {month}", columns)
        if changes is not None:
            columns = [
                (name.replace("_", " ").capitalize(), values, "General" if "value" in name else "@")
                for name, values in changes.items()
            ]
            _write_sheets(book, "Changes", f"Changes since version {compared_with}", columns)
    path.write_bytes(content.getbuffer())


def _write_notes(book: Any, settings: Settings, title: str) -> None:
    rules, sheet = settings.publication, book.add_worksheet("Notes")
    withheld = "; withheld" if rules.withhold else ""
    notes = [
        ("Method", "Model-based estimates that combine a survey with auxiliary data. They are "
         "less certain for small areas: read each with its interval."),
        ("CV", "The coefficient of variation: the root mean squared error, over the estimate."),
        (rules.caution_symbol, f"Use with caution: CV above {rules.caution_cv:.1%}."),
        (rules.unreliable_symbol, f"Unreliable: CV above {rules.unreliable_cv:.1%}{withheld}."),
        ("r", "Revised since the previous version."),
        ("Totals", "Rounded or withheld figures may not add up to their totals."),
    ]  # fmt: skip
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheet.set_column(0, 0, 12, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 70, book.add_format({"text_wrap": True, "valign": "top"}))
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    for row, (term, meaning) in enumerate(notes, start=_HEADER_ROW):
        sheet.set_row(row, 16 * (1 + len(meaning) // 70))
        sheet.write_string(row, 0, term)
        sheet.write_string(row, 1, meaning)


def _write_sheets(
    book: Any, name: str, title: str, columns: list[tuple[str, pd.Series, str]]
) -> None:
    for start in range(0, max(len(columns[0][1]), 1), _MOST_ROWS):
        sheet = book.add_worksheet(_free_name(book, name))
        sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
        for position, (header, whole, number_format) in enumerate(columns):
            values, is_text = whole.iloc[start : start + _MOST_ROWS], number_format == "@"
            style = {"bold": True, "bottom": 1, "bg_color": "#E8EEF4"}
            style["align"] = "left" if is_text else "center"
            sheet.write_string(_HEADER_ROW, position, header, book.add_format(style))
            longest = max(map(len, values.dropna()), default=0) if is_text else 10
            cell = book.add_format(
                {"num_format": number_format, "indent": 1 if header == "Symbol" else 0}
            )
            sheet.set_column(position, position, min(max(longest, len(header) + 2), 50) + 2, cell)
            # Never the generic write, which would turn a name such as =1+1 into a formula.
            write = sheet.write_string if is_text else sheet.write_number
            for row, value in enumerate(values.tolist(), start=_HEADER_ROW + 1):
                if value == value and value != "":
                    write(row, position, value)
        sheet.freeze_panes(_HEADER_ROW + 1, 0)
        sheet.autofilter(_HEADER_ROW, 0, _HEADER_ROW + len(values), len(columns) - 1)
        sheet.repeat_rows(_HEADER_ROW)
        sheet.fit_to_pages(1, 0)


def _free_name(book: Any, wanted: str) -> str:
    base = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", wanted)[:27].strip() or "Sheet"
    taken = {sheet.name.lower() for sheet in book.worksheets()}
    names = (base if number == 1 else f"{base} {number}" for number in range(1, 1000))
    return next(name for name in names if name.lower() not in taken)
