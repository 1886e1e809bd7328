"""`sae fit`: one model on one table."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sae_cli.console import warn
from sae_cli.reading import Read, source_of

File = Annotated[Path, typer.Argument(metavar="FILE", help="A table with one row an area.")]
Area = Annotated[str, typer.Option(metavar="COL", help="The column of area ids.")]
Variance = Annotated[str | None, typer.Option(metavar="COL", help="Sampling variances.")]
StandardError = Annotated[
    str | None, typer.Option(metavar="COL", help="Standard errors, in place of --variance.")
]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write an offline HTML report.")]
Rate = Annotated[str | None, typer.Option(metavar="COL", help="The auxiliary rate, for lbb.")]
Weights = Annotated[
    str | None,
    typer.Option(metavar="A,B,C", help="wasm's, for gvf-rb, gvf-hby and deff; else by mean CV."),
]
GvfFormula = Annotated[
    str | None, typer.Option(metavar="F", help="The GVF's terms, in place of log(sample_size).")
]


def numbers_in(text: str | None) -> list[float]:
    try:
        return [float(part) for part in text.split(",")] if text else []
    except ValueError:
        raise typer.BadParameter(f"{text} is not a list of numbers such as 1,1.2,0.8") from None


def require_one_precision(variance: str | None, se: str | None) -> None:
    if (variance is None) == (se is None):
        raise typer.BadParameter("give exactly one of --variance and --se")


def fit(
    file: File,
    formula: Annotated[str, typer.Option(metavar="F", help='Such as "y ~ x + C(region)".')],
    area: Area,
    variance: Variance = None,
    se: StandardError = None,
    n: Annotated[str | None, typer.Option(metavar="COL", help="Sample sizes.")] = None,
    smooth: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="Smooth every variance: gvf-naive, gvf-rb, gvf-hby, deff, deff-simple, asm, wasm, "
            "lbb-rb, lbb-hby, or hl-1 to hl-5.",
        ),
    ] = "none",
    rate: Rate = None,
    weights: Weights = None,
    gvf_formula: GvfFormula = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="mix, reml, ml, fh, adjusted-reml or adjusted-ml.")
    ] = "mix",
    proportion: Annotated[
        bool, typer.Option("--proportion", help="Keep estimates and intervals in [0, 1].")
    ] = False,
    summary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the fitted model as JSON.")
    ] = None,
    report: Report = None,
    read: Read = None,
) -> None:
    """Fit one model to one table, without a workspace or Prefect, and print CSV.

    A row whose response is empty is an unsampled area, and gets a synthetic estimate.
    """
    from sae_core import DataError
    from sae_core.formula import ModelFormula
    from sae_core.smoothers import NEED_PROPORTIONS
    from sae_io.durable import to_json, write_whole
    from sae_steps import modelling
    from sae_steps.rows import describe_model, model_warnings, rate_rows
    from sae_steps.single_table import AreaColumns, read_area_table
    from schemas.indicator import Indicator
    from schemas.settings import parse_section

    require_one_precision(variance, se)
    response = ModelFormula(formula).response
    if response is None:
        raise DataError(f'the formula needs a response, as in "y ~ {formula}"')
    if smooth != "none" and n is None:
        raise DataError(f"--smooth {smooth} needs sample sizes: name their column with --n")
    choices = {
        "formula": formula.rpartition("~")[2].strip(),
        "smoother": smooth,
        "lbb_rate": rate,
        "wasm_weights": numbers_in(weights),
        "gvf_formula": gvf_formula,
        "method": method,
        "large_area": False,
        "scale": "proportion" if proportion or smooth in NEED_PROPORTIONS else "real",
    }
    spec = parse_section(Indicator, choices, "sae fit")
    columns = AreaColumns(area, response, variance, se, n)
    table = read_area_table(source_of(file, read), columns, spec)
    smoothed = modelling.smooth(response.text.strip(), spec, table.sample, table.covariates)
    fitted = modelling.fit_model(smoothed)
    rows = rate_rows(fitted).drop(columns="unraked")
    warnings = [*table.notes, *model_warnings(fitted)]
    warnings += [
        f"area {a}: {value:.4g} was bounded to [0, 1]" for a, value in fitted.out_of_range.items()
    ]
    if summary:
        write_whole(summary, to_json(describe_model(fitted) | {"warnings": warnings}))
    if report:
        from sae_steps.model_report import fit_report

        write_whole(report, fit_report(modelling.check_residuals(fitted), warnings))
    warn(warnings)
    rows.to_csv(sys.stdout, lineterminator="\n")
