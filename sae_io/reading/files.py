"""From a file to its cells."""

import csv
import hashlib
import io
from pathlib import Path

import pandas as pd

from sae_io.reading.raw import RawTable
from schemas.problems import refuse


def read_raw(path: Path, file: str) -> RawTable:
    try:
        content = path.read_bytes()
        reader = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""), strict=True)
        rows = dict((reader.line_num, row) for row in reader if row)  # noqa: C402
    except (FileNotFoundError, IsADirectoryError):
        raise refuse(file, "there is no such file") from None
    except (UnicodeDecodeError, csv.Error) as error:
        raise refuse(file, f"is not a UTF-8 CSV file: {error}") from None
    if not rows:
        raise refuse(file, "is empty")
    header = rows.pop(min(rows))
    for line, row in rows.items():
        if len(row) != len(header):
            raise refuse(file, f"has {len(row)} cells, but the header has {len(header)}", line)
    cells = pd.DataFrame(list(rows.values()), list(rows), header, dtype="str")
    return RawTable(file, cells, {"sha256": hashlib.sha256(content).hexdigest(), "format": "csv"})
