"""What a table of neighbours says beyond its pairs: weights, directions, and lone areas."""

from dataclasses import replace

from sae_core.neighbours import PAIR
from sae_core.text import Text
from schemas.tables.table import PAIR_WEIGHTS, Table


def usable_pairs(table: Table) -> Table:
    """Keep the pairs that are pairs, and note what the model cannot take as it is given."""
    rows = table.rows
    notes, problems = list(table.notes), list(table.problems)
    if (is_itself := rows["area_id"] == rows["neighbour_id"]).any():
        notes.append(
            Text("{} rows pair an area with itself, and were left out", int(is_itself.sum()))
        )
        rows = rows[~is_itself]
    for name in rows.columns.intersection(PAIR_WEIGHTS):
        cause = "is empty or negative, so it is not clear whether these are neighbours"
        problems += Table(table.file, rows).problems_at(~(rows[name] >= 0), name, cause)
        if (is_off := rows[name] == 0).any():
            notes.append(Text("{} rows have a {} of 0, and were left out", int(is_off.sum()), name))
            rows = rows[~is_off]
        by_area = rows[name].groupby(rows["area_id"])
        if (by_area.max() > 1.01 * by_area.min()).any():
            notes.append(Text("{} is not used: an area's neighbours all weigh the same", name))
    listed = set(map(tuple, rows[PAIR].to_numpy()))
    one_way = [pair for pair in listed if pair[::-1] not in listed]
    if 0 < len(one_way) < len(listed):
        message = Text(
            "{} pairs are listed one way, but others both ways; they were made two-way",
            len(one_way),
        )
        notes.append(message)
    rows = rows.drop(columns=list(PAIR_WEIGHTS), errors="ignore")
    return replace(table, rows=rows, notes=tuple(notes), problems=tuple(problems))
