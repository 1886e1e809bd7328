"""Finding the office's own Great Expectations suites, and the rows that each is to run on."""

from collections.abc import Mapping
from dataclasses import replace

from sae_core.text import Text
from sae_io.inputs.tables import read_input
from sae_io.reading.containers.content import decode
from sae_io.reading.raw import Source
from sae_io.workspace import Workspace
from schemas.plausibility.office_suites import OfficeSuite, columns_named, listed_expectations
from schemas.problems import refuse
from schemas.tables.table import LAYOUTS, Table

FOLDER = "expectations"


def read_suites(
    workspace: Workspace, month: str, tables: Mapping[str, Table]
) -> tuple[tuple[OfficeSuite, ...], list[str]]:
    """Pair each suite with its table. Also gives a warning for each file that is not run."""
    suites = []
    notes: list[str] = []
    for path in sorted((workspace.root / FOLDER).glob("[!.]*")):
        file = f"{FOLDER}/{path.name}"
        name = path.stem.lower()
        is_json = path.suffix.lower() == ".json"
        if is_json and name not in LAYOUTS:
            raise refuse(file, f"is not named after a table: one of {', '.join(LAYOUTS)}")
        if not is_json or name not in tables:
            notes.append(Text("{} is not run: it is not the suite of a table in use", file))
            continue
        text, _ = decode(Source(path, file), path.read_bytes())
        wanted = [c for each in listed_expectations(file, text) for c in columns_named(each)]
        table = _with_columns(workspace, month, name, tables, wanted)
        suites.append(OfficeSuite(file, text, table))
    return tuple(suites), notes


def _with_columns(
    workspace: Workspace, month: str, name: str, tables: Mapping[str, Table], wanted: list[str]
) -> Table:
    """Add to a table the columns of its file that only the suite uses."""
    table = tables[name]
    extra = [column for column in wanted if column not in table.rows]
    is_from_its_own_file = "microdata" not in table.reading and name != "neighbours"
    if not extra or not is_from_its_own_file:
        return table
    rows = read_input(workspace, name, month, tables["areas"], also=extra).rows
    added = rows[rows.columns.intersection(extra)]
    return replace(table, rows=table.rows.join(added[~added.index.duplicated()]))
