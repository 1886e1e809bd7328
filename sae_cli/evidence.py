"""Commands that gather evidence about the models: evaluate, simulate and autocorrelation."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sae_cli.console import DEFAULT_CONFIG, Config, format_listing, say, show
from sae_cli.operations import First, Last
from sae_cli.options import Seed, option, require_writable
from sae_cli.progress_bar import progress_bar
from sae_cli.reading import Read, parse_pairs, source_of

progress = logging.getLogger("sae.progress")


def evaluate(
    first: First,
    last: Last,
    candidate: Annotated[
        list[Path] | None, option("FILE", "Settings to lay over sae.toml. May be repeated.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        option(
            "KEY=VALUE;...",
            "A candidate that changes these keys of every indicator, such as smoother=deff or "
            "'method=rao-yu;sampling_autocorrelation=[0]'. NAME.KEY changes one indicator. "
            "May be repeated.",
        ),
    ] = None,
    out: Annotated[Path | None, option("DIR", "By default evaluations/FIRST_LAST.")] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Compare the direct estimates, the current settings and any candidates over past months.

    They are scored against the reference table, and by leave-one-area-out prediction, which needs
    none. Other knots and covariates are scored too. Writes tables and a report; publishes nothing.
    """
    from sae_io.workspace import open_workspace
    from sae_studies.evaluation.report import evaluation_folder, write_evaluation
    from sae_studies.evaluation.scores import candidates_of, evaluate_month
    from schemas.months import month_range

    workspace = open_workspace(config)
    months = month_range(first, last)
    folder = evaluation_folder(workspace, first, last, out)
    variations = {text.partition(";")[0]: parse_pairs(text.split(";")) for text in vary or []}
    if len(variations) < len(vary or []):
        variations = {text: parse_pairs(text.split(";")) for text in vary or []}
    candidates = candidates_of(workspace, candidate or [], variations)
    scores = []
    with progress_bar("months"):
        for month in months:
            scores.append(evaluate_month(candidates, month))
            progress.info(month, extra={"done": len(scores), "total": len(months)})
    for listing in write_evaluation(scores, folder):
        show(format_listing(listing))
    show(str(folder / "report.html"))


def simulate(
    frame: Annotated[
        Path | None, option("FILE", "Areas with sample_size, beneficiary_rate, sampling_variance.")
    ] = None,
    month: Annotated[
        str | None, option("MONTH", "Simulate from this month's fit.", "--month")
    ] = None,
    indicator: Annotated[str | None, option("NAME", "With --month; by default the first.")] = None,
    setup: Annotated[str | None, option("NAME", "LBB or FHM; by default both.")] = None,
    method: Annotated[str, option("NAME", "How the model variance is estimated.")] = "reml",
    replicates: Annotated[int, option("N", "Samples for each set-up.")] = 5000,
    seed: Seed = 0,
    out: Annotated[Path | None, option("FILE", "Also write the table as CSV.")] = None,
    config: Config = DEFAULT_CONFIG,
    read: Read = None,
) -> None:
    """Repeat You and Hidiroglou's simulation, and print its Table 4 beside the paper's figures.

    It uses a built-in synthetic frame of 128 areas, unless --frame or --month is given.
    """
    from sae_core.simulation import from_model as simulation
    from sae_io.durable import write_whole
    from sae_io.workspace import open_workspace
    from sae_report.page import Listing
    from sae_studies.simulation import from_model as study

    require_writable(frame, out)
    if frame and month:
        raise typer.BadParameter("give only one of --frame and --month")
    if month:
        areas = study.frame_from_month(open_workspace(config), month, indicator)
    else:
        areas = study.frame_from_file(source_of(frame, read)) if frame else study.built_in_frame()
    setups = [setup.upper()] if setup else list(simulation.SETUPS)
    results: dict[str, simulation.Simulation] = {}

    def advance(done: int) -> None:
        counts = {"done": len(results) * replicates + done, "total": len(setups) * replicates}
        progress.info("replicates" * (done == replicates), extra=counts)

    with progress_bar("replicates"):
        for name in setups:
            results[name] = simulation.simulate(
                areas, name, method=method, replicates=replicates, seed=seed, on_progress=advance
            )
    table = study.table_4(results)
    if out:
        write_whole(out, table.to_csv(lineterminator="\n"))
    title = f"{len(areas.mean)} areas, {replicates:,} replicates, {method}"
    show(format_listing(Listing(title, study.for_reading(table), study.COVERAGE_NOTE)))


def autocorrelation(
    first: First,
    last: Last,
    lags: Annotated[int, typer.Option(min=1, help="How many lags to estimate.")] = 5,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Estimate sampling_autocorrelation, for the rao-yu method, from past months.

    Prefer values from the survey's own rotation pattern or replicate weights where they exist.
    """
    from sae_core.models.rao_yu.autocorrelation import nearest_valid
    from sae_io.workspace import open_workspace
    from sae_report.page import Listing
    from sae_steps.ingest.read import read_month
    from sae_studies.autocorrelation import sampling_autocorrelation
    from schemas.months import month_range

    workspace = open_workspace(config)
    tables = ["areas", "direct", "auxiliary"]
    months = [read_month(workspace, month, tables) for month in month_range(first, last)]
    for name, spec in workspace.settings.indicators.items():
        table = sampling_autocorrelation(months, name, lags)
        window = spec.model_dump()["window"]
        line = f"sampling_autocorrelation = {nearest_valid(list(table['estimate']), window)}"
        show(format_listing(Listing(f"[indicators.{name}]", table.reset_index(), line)))
    say("An estimate within two standard errors of 0 may well be 0.")
