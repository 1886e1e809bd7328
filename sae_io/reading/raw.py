"""A file's cells, before they are given types."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class RawTable:
    """`cells` is indexed by line in the file, and `reading` says how the file was read."""

    file: str
    cells: pd.DataFrame
    reading: dict[str, Any]
