"""A page's tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any
from urllib.parse import quote

import pandas as pd

from sae_core.text import Text
from sae_io.exports.breaks import BREAK
from sae_io.language.wording import Language
from schemas.settings import Settings

MOST_AREAS = 1000  # in a table


@dataclass(frozen=True)
class AreaLink:
    """An area's name, which chooses that area on the page."""

    id: str
    name: str  # which may be a Label

    @property
    def href(self) -> str:
        return f"#place={quote(self.id, safe='')}"

    def __str__(self) -> str:
        return self.name


class Numeral(Text):
    """A number with a format of its own, for a column whose rows differ in units."""


@dataclass
class Listing:
    """A table. `note` says how to read it, or what was left off."""

    title: str
    rows: pd.DataFrame
    note: str = ""
    searchable: bool = False
    decimals: Mapping[str, int] = field(default_factory=dict)  # by header; else four figures
    symbols: Mapping[str, pd.Series] = field(default_factory=dict)  # by header, beside its figures
    printed: Sequence[bool] | None = None  # the rows that are worth paper, if not all are
    indicator: str = ""  # the one that choosing an area here opens

    def key(self, meanings: Mapping[str, str]) -> dict[str, str]:
        """Pick the meanings of the symbols that the table has."""
        marks = {f" {each} " for column in self.symbols.values() for each in column.unique()}
        return {s: text for s, text in meanings.items() if any(f" {s} " in each for each in marks)}


def table_of(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Build a listing's rows, in which headers and cells keep their translations."""
    cells = [
        values.reset_index(drop=True) if isinstance(values, pd.Series) else _column(list(values))
        for values in columns.values()
    ]
    return pd.concat(cells, axis=1).set_axis(pd.Index(list(columns), dtype=object), axis=1)


def _column(values: list[Any]) -> pd.Series:
    has_text = any(isinstance(value, str | AreaLink) for value in values)
    return pd.Series(values, dtype=object if has_text else float)


def area_links(areas: Any, names: pd.Series) -> list[AreaLink]:
    return list(map(AreaLink, map(str, areas), names[areas].tolist()))


def is_numeric(rows: pd.DataFrame) -> list[bool]:
    """Tell which columns are aligned as numbers."""
    return [
        pd.api.types.is_numeric_dtype(values)
        or any(isinstance(top, Numeral) for top in values.head(1))
        for _, values in rows.items()
    ]


def table_body(listing: Listing, say: Language) -> str:
    """Write a table's rows. A template would be slow over thousands of them."""
    columns = []
    for header, values in listing.rows.items():
        if pd.api.types.is_numeric_dtype(values):
            cells = _number_cells(values, listing.decimals.get(header), say)
            if header in listing.symbols:
                symbols = listing.symbols[header].fillna("").tolist()
                cells = list(map(_with_symbol, cells, symbols))
            columns.append(cells)
        else:
            present = values.astype(object).where(values.notna(), "").tolist()
            columns.append([_text_cell(value, say) for value in present])
    printed = [True] * len(listing.rows) if listing.printed is None else listing.printed
    openings = ["<tr>" if each else "<tr class=s>" for each in printed]  # s: for the screen only
    return "\n".join(map("".join, zip(openings, *columns, strict=True)))


def _with_symbol(cell: str, symbol: str) -> str:
    return f"{cell} <b>{escape(symbol)}</b>" if symbol else cell


def _number_cells(values: pd.Series, decimals: int | None, say: Language) -> list[str]:
    codes, distinct = pd.factorize(values if decimals is None else values.round(decimals))
    cells = [*(f"<td>{text}" for text in say.numbers(distinct.tolist(), decimals)), "<td>"]
    return [cells[code] for code in codes.tolist()]


def _text_cell(value: object, say: Language) -> str:
    if isinstance(value, AreaLink):
        return f'<td class=t><a href="{value.href}">{escape(say(value.name))}</a>'
    if isinstance(value, Numeral):
        return f"<td>{escape(say(value))}"
    return f"<td class=t>{escape(say(value))}" if value != "" else "<td>"


def plain_key(settings: Settings) -> dict[str, str]:
    """Say in a few plain words what each symbol means. The notes give the limits."""
    rules = settings.publication
    return {
        rules.caution_symbol: Text("use with caution"),
        rules.unreliable_symbol: Text("too unreliable to publish")
        if rules.withhold
        else Text("unreliable"),
        "r": Text("revised"),
        BREAK: Text("break in the series"),
    }
