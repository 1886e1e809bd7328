"""Matching ids that a spreadsheet has changed back to those of `areas`."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import pandas as pd

from sae_core.arrays import among
from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.reading.raw import each_distinct, folded, plain_name
from schemas.problems import Problem
from schemas.tables.table import Table

_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(?:[.,]0+)?")
_MOST_EXPLAINED = 50


def loose(text: str) -> str:
    """Give an id without what a spreadsheet may change: zeros, `.0`, case and spacing."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else plain_name(text)


class Matcher:
    """The one rule for ids and categories: exact first, and a looser match only if it is unique."""

    def __init__(self, known: Iterable[str], targets: Iterable[str] | None = None) -> None:
        """`targets` are what the `known` labels stand for, if not for themselves."""
        known = list(known)
        pairs = zip(known, known if targets is None else targets, strict=True)
        self._pairs = [pair for pair in pairs if all(isinstance(each, str) for each in pair)]
        self._tiers: dict[Callable[[str], str], dict[str, set[str]]] = {}

    def candidates(self, text: str) -> set[str]:
        """Give what fits at the strictest level at which anything does."""
        return next(filter(None, (self._at(key, text) for key in (str, folded, loose))), set())

    def match(self, text: str) -> str | None:
        found = self.candidates(text)
        return min(found) if len(found) == 1 else None

    def spellings(self, text: str) -> set[str]:
        """Give all that differ only in case or spacing, or else the one loose match."""
        return self._at(folded, text) or set(filter(None, [self.match(text)]))

    def _at(self, key: Callable[[str], str], text: str) -> set[str]:
        if key not in self._tiers:
            self._tiers[key] = {}
            for label, target in self._pairs:
                self._tiers[key].setdefault(key(label), set()).add(target)
        return self._tiers[key].get(key(text), set())


def matched(values: pd.Series, known: pd.Series, names: pd.Series | None = None) -> dict[str, str]:
    """Find the known id of each value that is none, but is one loosely, or is its name."""
    given = pd.Index(values.dropna().unique())
    unknown = given[~among(given, known.dropna())].sort_values()
    if not len(unknown):
        return {}
    matcher = Matcher(
        [*known, *([] if names is None else names)], [*known] * (1 + (names is not None))
    )
    found = {each: target for each in unknown if (target := matcher.match(each))}
    # Beside Håbo itself, Habo is another place.
    return {
        each: target
        for each, target in found.items()
        if target not in given or (each + target).isascii() or folded(each) == folded(target)
    }


def match_ids(table: Table, column: str, known: pd.Series, names: pd.Series | None = None) -> Table:
    """Replace each unknown id that is one known id but for zeros, `.0` or case, or is its name.

    One that could be several is a problem.
    """
    if column not in table.rows:
        return table
    found = matched(table.rows[column], known, names)
    table = _replaced(table, column, found, matching_note(found, column))
    values = table.rows[column]
    unknown = pd.Index(values.dropna().unique())
    matcher = Matcher(known) if len(unknown := unknown[~among(unknown, known.dropna())]) else None
    problems = []
    for each in unknown[:_MOST_EXPLAINED] if matcher else ():
        if matcher and len(choices := matcher.candidates(each)) > 1:
            cause = f"{each} could be {' or '.join(sorted(choices))}; write it in full"
            problems.append(
                Problem(table.file, cause, int(values.index[values == each][0]), column)
            )
    return replace(table, problems=(*table.problems, *problems))


def matching_note(found: dict[str, str], column: str) -> str:
    return Text("{} values of {} were matched to areas: {}", len(found), column, _examples(found))


def one_spelling(table: Table, column: str, *, keeps_case: bool = False) -> Table:
    """Give labels that differ only in zeros, case or spacing their fullest or most common spelling.

    Those that differ in accents stay apart, with a note.
    """
    if column not in table.rows:
        return table
    usual = pd.Series(
        table.rows[column]
        .value_counts()
        .sort_index()
        .sort_values(ascending=False, kind="stable")
        .index,
        dtype="str",
    )
    digits = usual.str.replace(f"^{_WHOLE_NUMBER.pattern}$", r"\1", regex=True)
    is_number = usual.str.fullmatch(_WHOLE_NUMBER.pattern)
    keys = (
        digits
        if keeps_case
        else digits.where(is_number, each_distinct(usual.mask(is_number), folded))
    )
    padding = (usual.str.len() - usual.str.lstrip("0").str.len()).where(is_number, 0)
    shared = keys.duplicated(keep=False)
    order = padding[shared].sort_values(ascending=False, kind="stable").index
    chosen = usual[order].groupby(keys[order]).transform("first")
    found = dict(sorted((a, b) for a, b in zip(usual[order], chosen, strict=True) if a != b))
    listed = "" if table.private and keeps_case else f": {_examples(found)}"
    note = Text(
        "{} values of {} were joined to others that differ only in zeros, case or spacing{}",
        len(found),
        column,
        listed,
    )
    table = _replaced(table, column, found, note)
    return table if keeps_case else noting_like_ids(table, column)


def noting_like_ids(table: Table, column: str) -> Table:
    """Name the ids that are taken as different, although they are loosely the same."""
    ids = pd.Series(table.rows[column].dropna().unique()).astype("str")
    rough = (
        ids.str.lower()
        .str.lstrip("0")
        .str.removesuffix(".0")
        .str.replace("[^a-z0-9]", "", regex=True)
    )
    suspects = ids[rough.duplicated(keep=False) | (~ids.str.isascii()).any()]
    alike = suspects[suspects.map(loose).duplicated(keep=False)].sort_values()
    if alike.empty:
        return table
    note = Text(
        "{} has {}, which differ only in zeros, case or accents, and were kept apart",
        column,
        list_some(alike),
    )
    return replace(table, notes=(*table.notes, note))


def _examples(found: dict[str, str]) -> str:
    return list_some((f"{theirs} as {ours}" for theirs, ours in found.items()), 3)


def _replaced(table: Table, column: str, found: dict[str, str], note: str) -> Table:
    if not found:
        return table
    values = each_distinct(table.rows[column], lambda each: found.get(each, each))
    return replace(table, rows=table.rows.assign(**{column: values}), notes=(*table.notes, note))


class KnownPlaces(Mapping[str, dict[str, str]]):
    """A lookup, for each column, from an id or a name to its place. Use it through `place_of`.

    Few files need it, so it is worked out only when asked for.
    """

    def __init__(self, areas: Table) -> None:
        self._areas = areas

    @cached_property
    def _by_column(self) -> dict[str, dict[str, str]]:
        rows = self._areas.rows.dropna(subset=["area_id", "area_name", "province"])
        named = rows.drop_duplicates("area_id")
        provinces = rows["province"].unique()
        return {
            "area_id": _lookup(named["area_name"], named["area_id"])
            | _lookup(*[named["area_id"]] * 2),
            "province": _lookup(provinces, provinces),
        }

    def __getitem__(self, column: str) -> dict[str, str]:
        return self._by_column[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_column)

    def __len__(self) -> int:
        return len(self._by_column)


def place_of(label: str, known: Mapping[str, str]) -> str | None:
    """Look a label up as it is, and then loosely."""
    return known.get(label) or known.get(loose(label))


def _lookup(labels: Iterable[str], targets: Iterable[str]) -> dict[str, str]:
    """Map each label, and its loose form, to its target. One that has several is left out."""
    pairs = pd.DataFrame({"label": list(labels), "target": list(targets)}, dtype="str")
    tiers = (pairs.assign(label=pairs["label"].map(loose)), pairs)
    unique = (each.drop_duplicates().drop_duplicates("label", keep=False) for each in tiers)
    return {label: target for each in unique for label, target in each.to_numpy()}
