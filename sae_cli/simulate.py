"""`sae simulate`: methods tried where the truth is known."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sae_cli.console import DEFAULT_CONFIG, Config, format_listing, show
from sae_cli.options import Seed, flag, option, require_writable
from sae_cli.progress_bar import progress_bar
from sae_cli.reading import Read, source_of

if TYPE_CHECKING:
    from sae_io.reading.raw import Source

progress = logging.getLogger("sae.progress")


def simulate(
    population: Annotated[
        Path | None,
        option("FILE", "Areas with their true rates, to try the workspace's settings on."),
    ] = None,
    sample: Annotated[
        float, option("N", "With --population: adults in the sample, per area on average.")
    ] = 300,
    frame: Annotated[
        Path | None, option("FILE", "Areas with sample_size, beneficiary_rate, sampling_variance.")
    ] = None,
    month: Annotated[
        str | None,
        option(
            "MONTH",
            "Simulate from this month's fit. With --population: the months to score, such as "
            "2020-04,2020-05; by default the last.",
            "--month",
        ),
    ] = None,
    indicator: Annotated[str | None, option("NAME", "With --month; by default the first.")] = None,
    setup: Annotated[str | None, option("NAME", "LBB or FHM; by default both.")] = None,
    method: Annotated[str, option("NAME", "How the model variance is estimated.")] = "reml",
    replicates: Annotated[
        int | None, option("N", "Samples: 5,000 for each set-up, or 50 of a population.")
    ] = None,
    seed: Seed = 0,
    out: Annotated[Path | None, option("FILE", "Also write the table as CSV.")] = None,
    config: Config = DEFAULT_CONFIG,
    read: Read = None,
    panel: Annotated[
        bool, flag("--panel", "With --population: keep each cluster in the sample for six months.")
    ] = False,
) -> None:
    """Measure error and coverage on simulated samples.

    With --population it draws clustered samples from a table of true rates, such as a census, and
    scores the workspace's settings beside the direct estimate and the published method, for
    levels and for the change since the month before.

    Otherwise it repeats You and Hidiroglou's simulation, and prints its Table 4 beside the paper's
    figures. That uses a built-in synthetic frame of 128 areas, unless --frame or --month is given.
    """
    require_writable(population or frame, out)
    if population and (frame or indicator or setup or method != "reml"):
        raise typer.BadParameter("--population takes its indicators and methods from sae.toml")
    if panel and not population:
        raise typer.BadParameter("--panel needs --population")
    if population:
        months = [each.strip() for each in month.split(",")] if month else []
        _from_population(
            source_of(population, read),
            config,
            months,
            50 if replicates is None else replicates,
            seed,
            sample,
            out,
            panel,
        )
        return
    replicates = 5000 if replicates is None else replicates
    from sae_core.simulation import from_model as simulation
    from sae_io.system.durable import write_whole
    from sae_io.workspace import open_workspace
    from sae_report.tables import Listing
    from sae_studies.simulation import from_model as study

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


def _from_population(
    source: "Source",
    config: Path,
    months: list[str],
    replicates: int,
    seed: int,
    sample: float,
    out: Path | None,
    panel: bool,
) -> None:
    from sae_io.system.durable import write_whole
    from sae_io.workspace import open_workspace
    from sae_studies.simulation.coverage import closing_lines, score_listings, study_population
    from sae_studies.simulation.population import read_population

    population = read_population(source, open_workspace(config).settings)

    def advance(done: int) -> None:
        progress.info("samples" * (done % 10 == 0), extra={"done": done, "total": replicates})

    with progress_bar("samples"):
        study = study_population(
            population,
            months,
            replicates=replicates,
            seed=seed,
            per_area=sample,
            rotating=panel,
            on_progress=advance,
        )
    if out:
        write_whole(out, study.table.to_csv(lineterminator="\n"))
    for listing in score_listings(study):
        show(format_listing(listing))
    show("\n".join(closing_lines(study)))
