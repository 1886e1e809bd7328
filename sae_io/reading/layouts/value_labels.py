"""Stata and SPSS columns hold codes with labels. Either may be the value that is meant."""

import re
from dataclasses import replace

import pandas as pd

from sae_core.errors import list_some
from sae_io.reading.cells.matching import loose
from sae_io.reading.layouts.arranging import Columns
from sae_io.reading.raw import RawTable, Source, as_text
from schemas.tables.table import Layout

_LIKE_AN_ID = re.compile(r"\S*\d\S*|[A-Z]{1,5}")


def with_labels(source: Source, raw: RawTable, layout: Layout) -> RawTable:
    """Put labels in place of codes where they are the values, and note each choice."""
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
            pairs = {code: ours.get(loose(label), label) for code, label in pairs.items()}
            cells[theirs] = text.map(pairs).astype("str")
            labels[theirs] = {
                label: code for code, label in pairs.items()
            }  # `select` may use either
    reading = raw.reading | ({"value_labels": taken} if taken else {})
    return replace(raw, cells=cells, labels=labels, reading=reading)


def _choose(source: Source, name: str, kind: str, pairs: dict[str, str], layout: Layout) -> str:
    """Choose "codes" or "labels": by the values expected, or else by the column's use."""
    renamed = source.options.labels.get(name, {})
    known = layout.known.get(name, {}) | {loose(theirs): ours for ours, theirs in renamed.items()}
    if name == "indicator":
        known |= {each: each for each in layout.indicators}
    by_code, by_label = (
        pd.Series([known.get(loose(each)) for each in side], dtype="str")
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
