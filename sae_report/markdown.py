"""Markdown in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence

_SPECIAL = re.compile(r"[\\`*_\[\]<>|#&~!$@:.]")


def escape(value: object) -> str:
    text = " ".join(("" if value is None else str(value)).split())
    return _SPECIAL.sub(lambda match: f"&#{ord(match[0])};", text)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [list(header), ["---"] * len(header), *([escape(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def link(label: str, target: str) -> str:
    """Link to a web address. A path is only named, since a page cannot open it."""
    is_address = target.startswith(("http://", "https://"))
    return f"[{label}]({target})" if is_address else f"{label}: {escape(target)}"
