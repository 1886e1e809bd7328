"""What all commands share: options, and where their words go."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

if TYPE_CHECKING:
    from sae_io.store.attempts import Outcome
    from sae_report.tables import Listing

Config = Annotated[Path, typer.Option(help="The workspace's settings file.", metavar="PATH")]
Month = Annotated[str, typer.Argument(help="A month, such as 2023-12.", metavar="MONTH")]
DEFAULT_CONFIG = Path("sae.toml")

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Escape control characters, so that users' text cannot steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def show(text: str) -> None:
    print(printable(text))


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        say(f"warning: {text}")


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(header), *(["" if cell is None else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def format_listing(listing: "Listing") -> str:
    from sae_io.language.wording import show_number

    decimals = [listing.decimals.get(header) for header in listing.rows]
    rows = [list(map(show_number, row, decimals)) for row in listing.rows.itertuples(index=False)]
    parts = [listing.title, format_table(list(map(str, listing.rows)), rows), listing.note]
    return "\n".join(filter(None, parts)) + "\n"


def finish(outcome: "Outcome") -> NoReturn:
    (say if outcome.exit_status else show)(outcome.message)
    if outcome.path:
        show(outcome.path)
    raise typer.Exit(outcome.exit_status)
