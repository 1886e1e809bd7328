"""Stata and SPSS columns hold codes with labels. Either may be the value that is meant."""

import re
from dataclasses import replace

import pandas as pd

from sae_core.errors import list_some
from sae_io.reading.cells.matching import loose, place_of
from sae_io.reading.layouts.arranging import Columns
from sae_io.reading.raw import RawTable, Source, as_text
from schemas.tables.table import Layout

_LIKE_AN_ID = re.compile(r"\S*\d\S*|[A-Z]{1,5}")


def with_labels(source: Source, raw: RawTable, layout: Layout) -> RawTable:
    """Put labels in place of codes where they are the values, and note each choice."""
    raw = _with_named_codes(source, raw, layout)
    if not raw.labels:
        return raw
    cells = raw.cells.copy()
    labels = dict(raw.labels)
    taken = {}
    columns = Columns(source, raw.cells)
    for name, kind in layout.kinds.items():
        codes = columns.find(name)
        if codes is None or codes.name not in raw.labels:
            continue
        theirs = str(codes.name)
        text = as_text(codes)
        pairs = {code: raw.labels[theirs].get(code, code) for code in text.dropna().unique()}
        taken[name] = source.options.value_labels.get(name) or _choose(
            source, name, kind, pairs, layout
        )
        if taken[name] == "labels":
            ours = layout.known.get(name, {}) if kind == "id" else {}
            pairs = {code: place_of(label, ours) or label for code, label in pairs.items()}
            cells[theirs] = text.map(pairs).astype("str")
            labels[theirs] = {
                label: code for code, label in pairs.items()
            }  # `select` may use either
    reading = raw.reading | ({"value_labels": taken} if taken else {})
    return replace(raw, cells=cells, labels=labels, reading=reading)


def _with_named_codes(source: Source, raw: RawTable, layout: Layout) -> RawTable:
    """Put back the codes that a file declares missing, but that the settings name."""
    options = source.options
    columns = Columns(source, raw.cells)
    named: dict[str, list[str]] = {}
    for name, kind in layout.kinds.items() if raw.hidden else ():
        if (own := columns.find(name)) is not None and kind == "code":
            named[str(own.name)] = [
                *layout.known.get(name, {}),
                *options.labels.get(name, {}).values(),
            ]
    for name, values in [*options.select.items(), *options.exclude.items()] if raw.hidden else ():
        named.setdefault(str(columns.require(name).name), []).extend(
            [values] if isinstance(values, str) else values
        )
    cells, all_labels = raw.cells, dict(raw.labels)
    for name in named.keys() & raw.hidden.keys():
        codes, wanted = raw.hidden[name], set(map(loose, named[name]))
        labels = raw.labels.get(name, {})
        kept = [c for c in codes.dropna().unique() if {loose(c), loose(labels.get(c, c))} & wanted]
        if kept:
            cells = cells.assign(**{name: as_text(cells[name]).mask(codes.isin(kept), codes)})
        if labels:  # a code that is named as a code must not turn into its label
            as_code = {code for code in kept if loose(code) in wanted}
            all_labels[name] = {c: label for c, label in labels.items() if c not in as_code}
    return replace(raw, cells=cells, labels=all_labels)


def _choose(source: Source, name: str, kind: str, pairs: dict[str, str], layout: Layout) -> str:
    """Choose "codes" or "labels": by the values expected, or else by the column's use."""
    renamed = source.options.labels.get(name, {})
    known = layout.known.get(name, {}) | {loose(theirs): ours for ours, theirs in renamed.items()}
    if name == "indicator":
        known |= {each: each for each in layout.indicators}
    by_code, by_label = (
        pd.Series([place_of(each, known) for each in side], dtype="str")
        for side in (pairs, pairs.values())
    )
    if by_code.count() != by_label.count():
        return "codes" if by_code.count() > by_label.count() else "labels"
    if by_code.count() and not by_code.equals(by_label):
        moved = list_some(
            (f"{code} as {label}" for code, label in pairs.items() if code != label), 3
        )
        advice = source.advice(f"value_labels.{name}", '"labels"')
        raise source.refuse(
            f'its codes and its value labels could each be meant ({moved}); {advice}, or "codes"',
            column=name,
        )
    if kind in ("code", "text"):
        return "labels"
    if kind in ("number", "auto", "key") or len(set(pairs.values())) < len(pairs):
        return "codes"
    like_ids = all(_LIKE_AN_ID.fullmatch(label) for label in pairs.values())
    return "labels" if like_ids or name == "province" or kind != "id" else "codes"
