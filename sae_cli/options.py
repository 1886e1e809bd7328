"""Options that the methodologists' commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, explanation: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=explanation)


def flag(name: str, explanation: str) -> Any:
    return typer.Option(name, help=explanation)


File = Annotated[Path, typer.Argument(metavar="FILE", help="A table with one row an area.")]
Variance = Annotated[str | None, option("COL", "Sampling variances.")]
StandardError = Annotated[str | None, option("COL", "Standard errors, in place of --variance.")]
Report = Annotated[Path | None, option("FILE", "Write an offline HTML report.")]
Rate = Annotated[str | None, option("COL", "The auxiliary rate, for lbb.")]
Weights = Annotated[str | None, option("A,B,C", "wasm's, for gvf-rb, gvf-hby and deff.")]
GvfFormula = Annotated[str | None, option("F", "The GVF's terms, in place of log(sample_size).")]
KeepMethod = Annotated[
    bool, flag("--keep-method", "Use the settings that the month was published with.")
]
LastOfRevision = Annotated[
    str, typer.Argument(metavar="[LAST]", help="For a revision: its last month, after its first.")
]
Seed = Annotated[int, option("N", "The seed of the random numbers.")]


def numbers_in(text: str | None) -> list[float]:
    try:
        return [float(part) for part in text.split(",")] if text else []
    except ValueError:
        raise typer.BadParameter(f"{text} is not a list of numbers such as 1,1.2,0.8") from None


def require_writable(source: Path | None, *outputs: Path | None) -> None:
    for path in filter(None, outputs):
        if path.is_dir() or (source and path.resolve() == source.resolve()):
            raise typer.BadParameter(f"{path} is a folder or the input; name a file to write")
