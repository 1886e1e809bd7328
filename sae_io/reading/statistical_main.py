"""Converts a SAS, Stata or SPSS file to Parquet on standard output. Run as a script."""

import sys

import pyreadstat

from sae_io.reading.raw import MOST_CELLS


def convert(kind: str, path: str, encoding: str) -> bytes:
    read = getattr(pyreadstat, f"read_{kind}")
    options = {"encoding": encoding} if encoding else {}
    declared = read(path, metadataonly=True, **options)[1]
    if (declared.number_rows or 0) * declared.number_columns > MOST_CELLS:
        sys.exit(f"it has more than {MOST_CELLS:,} cells, the limit")
    try:
        table, about = read(path, **options)
    except UnicodeDecodeError:
        table, about = read(path, encoding="windows-1252")
    if declared.number_rows and len(table) != declared.number_rows:
        sys.exit(f"it has {len(table)} of its {declared.number_rows} rows")
    for name, display in about.original_variable_types.items():
        if kind == "dta" and str(display).startswith("%tm"):  # months since January 1960
            table[name] = table[name].map(
                lambda count: f"{1960 + int(count) // 12}-{int(count) % 12 + 1:02}",
                na_action="ignore",
            )
    for name, labels in about.variable_value_labels.items():
        if name.lower() in ("indicator", "status", "province", "area_name"):
            table[name] = table[name].map(lambda code, known=labels: known.get(code, code))
            table[name] = table[name].astype("str")
    return table.to_parquet(index=False)


if __name__ == "__main__":
    sys.stdout.buffer.write(convert(*sys.argv[1:]))
