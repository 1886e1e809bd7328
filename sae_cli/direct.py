"""`sae direct`: from person records to direct estimates."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from sae_cli.console import show, warn
from sae_cli.options import option
from sae_cli.reading import Read, parse_pairs, source_of

_NOT_TEXT = (
    "fay",
    "calibrated",
    "negative_replicates",
    "replicate_factors",
    "clusters_within_areas",
)


def direct(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Persons: month, area_id, weight and status.")
    ],
    out: Annotated[Path, option("DIR", "Where to write direct.csv and totals.csv.")],
    areas: Annotated[
        Path | None, option("FILE", "The areas table, for provinces if the persons have none.")
    ] = None,
    area: Annotated[str | None, option("COL", "The area, if its column is not area_id.")] = None,
    month: Annotated[
        str | None, option("MONTH", "Take only this month. Needed if the file has no month column.")
    ] = None,
    weight: Annotated[str | None, option("COL", "The survey weight.")] = None,
    household: Annotated[str | None, option("COL", "Household ids, for design quantities.")] = None,
    strata: Annotated[str | None, option("COL", "Strata, for linearised variances.")] = None,
    cluster: Annotated[str | None, option("COL", "First-stage clusters, likewise.")] = None,
    replicates: Annotated[
        str | None, option("PREFIX", "Replicate weights PREFIX1, PREFIX2...")
    ] = None,
    method: Annotated[
        str | None, option("NAME", "Theirs: bootstrap, sdr, brr or jackknife.")
    ] = None,
    replicate_file: Annotated[Path | None, option("FILE", "A second file that holds them.")] = None,
    id_column: Annotated[
        str | None, typer.Option("--id", metavar="COL", help="The id that joins the two files.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Any other key of [microdata], such as single_cluster=centre, fay=0.5 or "
            "direct.mean_pay={numerator='pay',denominator='1'}. May be repeated.",
        ),
    ] = None,
    config: Annotated[
        Path | None, option("PATH", "Start from this sae.toml's [microdata].")
    ] = None,
    read: Read = None,
) -> None:
    """Turn person records into the direct and totals tables, with their variances.

    By default a status is employed, unemployed or inactive, and gives the employment,
    unemployment and participation rates, and each province's employment and unemployment.
    Variances come from replicate weights, or else by linearisation.
    """
    from sae_io.reading.tables import read_table
    from sae_io.system.durable import write_whole
    from sae_io.workspace import read_toml
    from sae_steps.ingest.tabulation import tabulate
    from schemas.months import require_month
    from schemas.problems import InputError
    from schemas.settings import parse_section
    from schemas.settings.microdata import Microdata
    from schemas.tables.table import LAYOUTS

    given = {"weight": weight, "household": household, "strata": strata, "cluster": cluster}
    given |= {"replicates": replicates, "method": method, "id": id_column}
    choices = read_toml(config).get("microdata", {}) if config else {}
    choices |= {key: value for key, value in given.items() if value}
    choices |= parse_pairs(settings, _NOT_TEXT)
    spec = parse_section(Microdata, choices, "sae direct")
    if bool(replicate_file) != bool(spec.id) or (replicate_file and not spec.replicates):
        raise typer.BadParameter("--replicate-file, --id and --replicates go together")
    known = read_table(source_of(areas, None), LAYOUTS["areas"]) if areas else None
    if known and known.problems:
        raise InputError(known.problems)
    second = source_of(replicate_file, None) if replicate_file else None
    source = source_of(file, [*(read or []), *([f"columns.area_id={area}"] if area else [])])
    source = replace(source, implied_month=month or "")
    tables = tabulate(source, second, spec, known, month and require_month(month))
    for name, table in tables.items():
        _require_no_loss(out / f"{name}.csv", set(table.rows["month"]))
    warn(tables["direct"].notes)
    if spec.totals and "totals" not in tables:
        warn(["totals were not made: give --areas, or a province column"])
    for name, table in tables.items():
        write_whole(out / f"{name}.csv", table.rows.to_csv(index=False, lineterminator="\n"))
        show(f"{out / name}.csv: {len(table.rows):,} rows")


def _require_no_loss(path: Path, months: set[str]) -> None:
    from sae_core.errors import DataError, list_some
    from sae_io.reading.tables import read_table
    from schemas.tables.table import Layout

    if path.exists():
        there = read_table(source_of(path, None), Layout({"month": "month"})).rows["month"]
        if lost := sorted(set(there.dropna()) - months):
            raise DataError(
                f"{path} also has {list_some(lost, 3)}, which would be lost; write to another "
                f"folder, such as inputs/{max(months)}"
            )
