"""Converts a SAS, Stata or SPSS file to a line of value labels and Parquet. Run as a script."""

import json
import re
import sys
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from sae_io.reading.raw import HIDDEN, MOST_CELLS, number_as_text

_DATE_FORMATS: dict[str, tuple[str, Any]] = {
    "%-?tm": ("1960-01", "M"),  # Stata
    "MOYR": ("1582-10-14", "s"),  # SPSS
    "DTMONYY|DTDATE": ("1960-01-01", "s"),  # SAS, like the next
    "MONYY|YYMON|YYMM|MMYY|MMDDYY|DDMMYY|NLDATE|EURDFMY|WORDDAT": ("1960-01-01", "D"),
}


def convert(kind: str, path: str, encoding: str) -> bytes:
    read = getattr(pyreadstat, f"read_{kind}")
    options: dict[str, Any] = {"encoding": encoding} if encoding else {}
    declared = read(path, metadataonly=True, **options)[1]
    if (declared.number_rows or 0) * declared.number_columns > MOST_CELLS:
        sys.exit(f"it has more than {MOST_CELLS:,} cells, the limit")
    options |= {} if kind == "xport" else {"user_missing": True}
    try:
        table, about = read(path, **options)
    except UnicodeDecodeError:
        table, about = read(path, **options | {"encoding": "windows-1252"})
    if declared.number_rows and len(table) != declared.number_rows:
        sys.exit(f"it has {len(table)} of its {declared.number_rows} rows")
    _set_aside_missing_codes(table, about)
    for name, display in about.original_variable_types.items():
        if pd.api.types.is_numeric_dtype(table[name]):
            table[name] = _as_dates(table[name], str(display))
    labels = {
        name: {_text(code): str(label).strip() for code, label in pairs.items()}
        for name, pairs in about.variable_value_labels.items()
    }
    return json.dumps(labels).encode() + b"\n" + table.to_parquet(index=False)


def _set_aside_missing_codes(table: pd.DataFrame, about: Any) -> None:
    """Empty the cells whose codes the file declares missing, and keep the codes beside them."""
    for name in list(table):
        values = table[name]
        is_missing = values.isin(about.missing_user_values.get(name, []))
        for limits in about.missing_ranges.get(name, []):
            is_missing |= values.notna() & values.between(limits["lo"], limits["hi"])
        if is_missing.any():
            table[name + HIDDEN] = values[is_missing].map(_text).astype("str")
            table[name] = values.mask(is_missing)
            if name in about.missing_user_values:  # its letters made the column one of objects
                table[name] = table[name].astype(float)


def _text(code: str | float) -> str:
    return code.strip() if isinstance(code, str) else number_as_text(code)


def _as_dates(counts: pd.Series, display: str) -> pd.Series:
    """Turn the date formats that pyreadstat leaves as numbers into text."""
    for pattern, (origin, unit) in _DATE_FORMATS.items():
        if re.match(pattern, display):
            dates = np.datetime64(origin, unit) + counts.to_numpy(float).astype(
                f"timedelta64[{unit}]"
            )
            return pd.Series(dates.astype("datetime64[D]").astype(str)).where(counts.notna())
    return counts


if __name__ == "__main__":
    sys.stdout.buffer.write(convert(*sys.argv[1:]))
