"""The --read option: for one file, what a [tables.NAME] table is to a workspace."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from sae_io.reading.raw import Source

Read = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="How to read the file where it cannot tell, such as decimal=, or sheet=Data or "
        "select.month=2023-12. May be repeated.",
    ),
]

_NOT_TEXT = ("percent", "cv_percent", "margin_confidence")


def source_of(path: Path, read: list[str] | None) -> "Source":
    from sae_io.reading.raw import Source
    from schemas.settings import parse_section
    from schemas.settings.reading import Reading

    return Source(path, str(path), parse_section(Reading, parse_pairs(read, _NOT_TEXT), "--read"))


def parse_pairs(pairs: list[str] | None, not_text: tuple[str, ...] | None = None) -> dict[str, Any]:
    """Turn KEY=VALUE options into the table of sae.toml that they stand for.

    If `not_text` is given, other keys' values stay text even if they look like numbers.
    """
    options: dict[str, Any] = {}
    for item in pairs or []:
        key, equals, text = item.partition("=")
        *parents, last = key.strip().split(".")
        table = options
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise typer.BadParameter(f"{parent} is set twice")
        if not equals:
            raise typer.BadParameter(f"expected KEY=VALUE; got {item}")
        typed = not_text is None or key in not_text or text.startswith(tuple('"[{'))
        table[last] = _value(text) if typed else text
        if key == "missing" and not isinstance(table[last], list):
            table[last] = [table[last]]
    return options


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
