"""From the user's layout to ours: names, chosen rows, and one row for each indicator."""

from collections.abc import Iterable
from itertools import pairwise, product

import pandas as pd

from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.reading.cells.matching import Matcher
from sae_io.reading.cells.numbers import is_missing
from sae_io.reading.raw import Source, as_text, folded, plain_name
from schemas.settings.reading import Choice
from schemas.tables.table import Layout

PRECISIONS = ("variance", "standard_error", "cv", "margin_of_error")
_SHORT_NAMES = {"standard_error": "se", "margin_of_error": "moe"}
_KEYS = ("month", "area_id", "province")


def spellings(name: str) -> list[str]:
    return [name, *([_SHORT_NAMES[name]] if name in _SHORT_NAMES else [])]


def measures_of(layout: Layout) -> list[str]:
    """List the columns, beside the value, that the wide form has once for each indicator."""
    names = [
        name for name in layout.kinds if name not in (*_KEYS, "indicator", "estimate", "value")
    ]
    return list(dict.fromkeys([*names, *(PRECISIONS if "variance" in names else ())]))


def our_names(layout: Layout) -> list[str]:
    """List every name under which one of the layout's columns is looked for."""
    if not layout.indicators:
        return list(layout.kinds)
    measures = [each for name in measures_of(layout) for each in spellings(name)]
    pairs = [pair for each in product(layout.indicators, measures) for pair in (each, each[::-1])]
    return [*layout.kinds, *layout.indicators, *measures, *map("_".join, pairs)]


def expected_names(source: Source, layout: Layout) -> set[str]:
    options = source.options
    names = [*our_names(layout), *options.columns.values(), *options.select, *options.exclude]
    return set(map(plain_name, names))


def _squeezed(name: str) -> str:
    return plain_name(name).replace("_", "")


class Columns:
    """A file's columns, found by our names through the user's mapping."""

    def __init__(
        self, source: Source, cells: pd.DataFrame, labels: dict[str, dict[str, str]] | None = None
    ) -> None:
        self.source = source
        self.cells = cells
        self.labels = labels or {}
        self.notes: list[str] = []
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(cells.columns):
            self._positions.setdefault(_squeezed(name), []).append(position)

    def find(self, *names: str) -> pd.Series | None:
        options = self.source.options
        for name in names:
            if name in options.constants:
                return pd.Series(options.constants[name], self.cells.index, dtype="str")
            if name in options.columns:
                return self.require(options.columns[name])
        return next((found for name in names if (found := self._named(name)) is not None), None)

    def require(self, theirs: str) -> pd.Series:
        found = self._named(theirs)
        if found is None:
            raise self.source.refuse(f"this column is missing; {self.listing}", column=theirs)
        return found

    def _named(self, name: str) -> pd.Series | None:
        positions = self._positions.get(_squeezed(name), [])
        positions = [p for p in positions if self.cells.columns[p].strip() == name] or positions
        if len(positions) > 1:
            raise self.source.refuse("the file has this column more than once", column=name)
        return self.cells.iloc[:, positions[0]] if positions else None

    @property
    def listing(self) -> str:
        if self.source.private:  # without a header, the first record would be shown
            return "check the file's header"
        return f"the file has {list_some((name[:40] for name in self.cells.columns), 30)}"

    def matching(self, choice: Choice, *, must_occur: bool = True) -> Iterable[pd.Series]:
        """Mark, for each column of `choice`, the rows that have one of its values."""
        for name, values in choice.items():
            cells = as_text(self.require(name))
            self._require_filled(name, cells)
            labels = self.labels.get(str(self.require(name).name), {})
            by_label, present = Matcher(labels.values(), labels), Matcher(cells.dropna().unique())
            wanted: set[str] = set()
            for value in [values] if isinstance(values, str) else values:
                code = by_label.match(value) or value
                found = present.spellings(code)
                if not found and (must_occur or present.candidates(code)):
                    seen = "" if self.source.private else list_some(cells.dropna().unique(), 20)
                    raise self.source.refuse(f"no row has {value!r}; it has {seen}", column=name)
                if found and folded(min(found)) != folded(code):
                    self.notes.append(
                        Text("{} of {} was taken to mean {}", value, name, min(found))
                    )
                wanted |= found
            yield cells.isin(list(wanted))

    def _require_filled(self, name: str, cells: pd.Series) -> None:
        """Refuse a column that names each block of rows only once, as merged cells are saved."""
        given = cells.dropna()
        if (
            1 < len(given) < len(cells) / 2 + 1
            and cells[:1].notna().all()
            and given.is_unique
            and cells.hasnans
        ):
            cause = "is empty under each of its values, as merged cells are; write it in every row"
            raise self.source.refuse(cause, int(cells.index[cells.isna()][0]), name)

    def chosen(self, select: Choice, exclude: Choice) -> pd.Series:
        keep = pd.Series(True, self.cells.index)
        for rows in self.matching(select):
            keep &= rows
        for rows in self.matching(exclude, must_occur=False):
            keep &= ~rows
        return keep


def arrange(columns: Columns, layout: Layout) -> pd.DataFrame:
    """Pick the layout's columns from the file, and put them in the long form."""
    if not layout.indicators:
        return _gather(columns, {name: [name] for name in layout.kinds})
    measures = measures_of(layout)
    wide = {name: columns.find(name) for name in layout.indicators}
    if columns.find("indicator") is not None or all(each is None for each in wide.values()):
        long = _gather(columns, {name: spellings(name) for name in [*layout.kinds, *measures]})
        return _with_one_precision(columns, long)
    present = [name for name, cells in wide.items() if cells is not None]
    parts = []
    for indicator in present:
        names = {key: [key] for key in _KEYS if key in layout.kinds}
        names["value" if "value" in layout.kinds else "estimate"] = [indicator]
        for measure in measures:
            own = [f"{indicator}_{each}" for each in spellings(measure)]
            own += [f"{each}_{indicator}" for each in spellings(measure)]
            shared = measure not in PRECISIONS or len(present) == 1
            names[measure] = own + (spellings(measure) if shared else [])
        part = _with_one_precision(columns, _gather(columns, names)).apply(as_text)
        if "variance" in layout.required and not set(PRECISIONS) & set(part):
            cause = f"this column is missing; {columns.listing}"
            raise columns.source.refuse(cause, column=f"{indicator}_variance")
        parts.append(part.assign(indicator=indicator))
    return pd.concat(parts)


def _gather(columns: Columns, names: dict[str, list[str]]) -> pd.DataFrame:
    found = {name: columns.find(*choices) for name, choices in names.items()}
    present = {name: cells for name, cells in found.items() if cells is not None}
    return pd.DataFrame(present, index=columns.cells.index)


def _with_one_precision(columns: Columns, cells: pd.DataFrame) -> pd.DataFrame:
    """Leave each row one measure of precision: the one that the user mapped, or the most exact."""
    options = columns.source.options
    present = [name for name in PRECISIONS if name in cells]
    present.sort(key=lambda name: name not in options.columns)
    lacking = pd.Series(True, cells.index)
    for better, name in pairwise(present):
        lacking &= is_missing(cells[better], options.missing) if better in cells else True
        needed = lacking & ~is_missing(cells[name], options.missing)
        cells = cells.assign(**{name: cells[name].where(needed)})
        cells = cells if needed.any() else cells.drop(columns=name)
    return cells
