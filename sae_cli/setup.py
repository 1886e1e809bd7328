"""Commands that make a workspace."""

from pathlib import Path
from typing import Annotated

import typer

from sae_cli.console import finish, format_table, say, show
from sae_cli.monthly import run_flow


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The new workspace's folder.")],
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Fill it with synthetic data: labour or undercoverage."),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="space-time (the default), scaled, or published: Verret et al.'s."
        ),
    ] = None,
    areas: Annotated[
        int | None,
        typer.Option(metavar="N", min=50, help="The labour example's areas; by default 659."),
    ] = None,
) -> None:
    """Write a commented sae.toml and empty input templates, or a whole example."""
    from sae_io.examples.starter import DEFAULT_MODEL, write_empty_workspace

    if areas and example != "labour":
        raise typer.BadParameter("--areas goes with --example labour")
    if example:
        month = _write_example(folder, example, model, areas)
        show(str(folder / "sae.toml"))
        say(f"The data are synthetic. Publish them with `sae run {month}` in {folder}.")
        return
    write_empty_workspace(folder, model or DEFAULT_MODEL)
    show(str(folder / "sae.toml"))
    say(f"Fill the tables in {folder / 'inputs'}, then run `sae check MONTH` in {folder}.")


def _write_example(folder: Path, name: str, model: str | None, areas: int | None) -> str:
    from sae_core.errors import require_choice
    from sae_io.examples import labour, undercoverage
    from sae_io.examples.starter import DEFAULT_MODEL

    require_choice("--example", name, ("labour", "undercoverage"))
    if name == "labour":
        labour.write_demo_workspace(
            folder, areas=areas or labour.AREAS, model=model or DEFAULT_MODEL
        )
        return labour.LATEST_MONTH
    if model:
        raise typer.BadParameter("--model is for the labour force settings")
    undercoverage.write_undercoverage_workspace(folder)
    return undercoverage.CENSUS_MONTH


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path(
        "demo"
    ),
) -> None:
    """Make a synthetic workspace of 659 areas and 24 months, and run its latest month."""
    from sae_io.examples.labour import LATEST_MONTH, write_demo_workspace

    say(f"writing synthetic inputs to {folder}")
    write_demo_workspace(folder)
    outcome = run_flow(folder / "sae.toml", LATEST_MONTH)
    if outcome.path and not outcome.exit_status:
        show(_demo_summary(folder, Path(outcome.path)))
        say(f"Open {Path(outcome.path, 'report.html')} to review it.")
    finish(outcome)


def _demo_summary(folder: Path, release: Path) -> str:
    import pandas as pd

    from sae_io.store.release import Release

    truth = pd.read_csv(folder / "inputs" / "reference.csv", dtype={"area_id": str})
    rows = Release(release).estimates.merge(truth, on=["month", "area_id", "indicator"])
    lines = []
    for name, part in rows.groupby("indicator", sort=False):
        sampled = part.dropna(subset="direct")
        errors = [(sampled[c] / sampled["value"] - 1).abs().mean() for c in ("direct", "estimate")]
        lines.append([name, len(part), len(sampled), *(f"{error:.1%}" for error in errors)])
    header = ["indicator", "areas", "sampled", "direct error", "model error"]
    title = "Synthetic data. Mean relative error against the simulated truth, in sampled areas:"
    return f"{title}\n\n{format_table(header, lines)}\n"
