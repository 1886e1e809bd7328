"""`sae smooth`: every smoother on one table."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sae_cli.console import format_listing, say, show, warn
from sae_cli.options import (
    File,
    GvfFormula,
    Rate,
    Report,
    StandardError,
    Variance,
    Weights,
    numbers_in,
    require_writable,
)
from sae_cli.reading import Read, source_of


def smooth(
    file: File,
    estimate: Annotated[str, typer.Option(metavar="COL", help="Direct estimates.")] = "estimate",
    area: Annotated[str, typer.Option(metavar="COL", help="Area ids.")] = "area_id",
    variance: Variance = None,
    se: StandardError = None,
    n: Annotated[str, typer.Option(metavar="COL", help="Sample sizes.")] = "sample_size",
    formula: Annotated[
        str, typer.Option(metavar="F", help="The model whose CVs give wasm its weights.")
    ] = "1",
    population: Annotated[
        str | None, typer.Option(metavar="COL", help="Estimates are counts out of this column.")
    ] = None,
    rate: Rate = None,
    weights: Weights = None,
    gvf_formula: GvfFormula = None,
    large_domain: Annotated[
        int | None, typer.Option(metavar="N", help="Fit Models I to V on samples of N or more.")
    ] = None,
    b: Annotated[float | None, typer.Option(help="By default the mean household size.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the CSV here, and print the fits.")
    ] = None,
    report: Report = None,
    read: Read = None,
) -> None:
    """Print every smoothed variance that applies, side by side, as CSV. Fits go to standard error.

    Models I to V (hl-1 to hl-5) apply if the table has the design quantities that `sae direct
    --household` writes. To take one model's rows from a direct table, add
    --read select.month=2023-12 --read select.indicator=unemployment_rate.
    """
    from sae_core import counts_to_proportions
    from sae_core.formulas.design import ModelFormula
    from sae_core.formulas.expressions import Expression
    from sae_io.system.durable import write_whole
    from sae_steps.estimate.smooth import refuse_formula_slips, smoother_options
    from sae_studies.single_table import AreaColumns, read_area_table
    from sae_studies.smoother_comparison import CAUTION, compare_smoothers, comparison_report
    from schemas.settings import parse_section
    from schemas.settings.indicator import AnyIndicator

    if variance and se:
        raise typer.BadParameter("give only one of --variance and --se")
    require_writable(file, out, report)
    choices = {
        "formula": formula.rpartition("~")[2],
        "smoother": "wasm",
        "lbb_rate": rate,
        "wasm_weights": numbers_in(weights),
        "gvf_formula": gvf_formula,
        "large_domain": large_domain,
        "household_factor": b,
    }
    spec = parse_section(AnyIndicator, choices, "sae smooth")
    response = ModelFormula(formula).response or Expression(f"`{estimate}`")
    columns = AreaColumns(area, response, variance or (None if se else "variance"), se, n)
    table = read_area_table(source_of(file, read), columns, spec, filter(None, [rate, population]))
    sample = table.sample.copy()
    refuse_formula_slips(spec, sample, table.covariates)
    scale = 1
    if population:
        scale = table.covariates[population] ** 2
        sample["direct"], sample["direct_variance"] = counts_to_proportions(
            sample["direct"], sample["direct_variance"], table.covariates[population]
        )
    comparison = compare_smoothers(sample, smoother_options(spec, sample, table.covariates))
    rows = table.sample.join(comparison.variances.mul(scale, axis=0))
    if report:
        write_whole(report, comparison_report(comparison, f"Smoothed variances for {file.name}"))
    if out:
        write_whole(out, rows.to_csv(lineterminator="\n"))
    else:
        rows.to_csv(sys.stdout, lineterminator="\n")
    for listing in comparison.listings():
        (show if out else say)(format_listing(listing))
    for reason, names in comparison.skipped.items():
        say(f"left out {', '.join(names)}: {reason}")
    notes = (text for result in comparison.results.values() for text in result.warnings)
    warn([*table.notes, *dict.fromkeys(notes), CAUTION])
