"""An earlier month's tables, on the boundaries of a later month."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from sae_core.formulas.expressions import Expression
from sae_core.measures.crosswalk import Crosswalk
from schemas.settings import Settings
from schemas.tables.table import Table


def carried_tables(
    tables: Mapping[str, Table],
    samples: Mapping[str, pd.DataFrame],
    size: pd.Series,
    crosswalk: Crosswalk,
    later_areas: pd.DataFrame,
    settings: Settings,
) -> dict[str, Table]:
    """Replace the rows of the areas that have changed by those of their successors.

    Args:
        tables: The earlier month's areas, direct and auxiliary.
        samples: Its direct estimates of each rate, by area.
        size: Its areas' populations.
        crosswalk: From its areas to the later month's.
        later_areas: The later month's table of areas, which describes the successors.
        settings: Those that say which columns count people.
    """
    auxiliary = tables["auxiliary"].rows.set_index("area_id")
    counts = _counting_columns(settings)
    columns = {}
    for name, values in auxiliary.items():
        if name in counts:
            columns[name] = crosswalk.summed(values)
        elif pd.api.types.is_numeric_dtype(values):
            columns[name] = crosswalk.averaged(values, size)
        else:
            columns[name] = crosswalk.of_largest_source(values, size)
    direct = pd.concat(
        crosswalk.sampled(sample, size, is_proportion=settings.scale_of(name) == "proportion")
        .rename(columns={"direct": "estimate", "direct_variance": "variance"})
        .assign(indicator=name, month=auxiliary["month"].iloc[0])
        for name, sample in samples.items()
    )
    added = {
        "areas": later_areas[later_areas["area_id"].isin(crosswalk.new)],
        "auxiliary": pd.DataFrame(columns).reset_index(names="area_id"),
        "direct": direct.reset_index(names="area_id"),
    }
    carried = {}
    for name, rows in added.items():
        own = tables[name].rows
        kept = own[~own["area_id"].isin(crosswalk.old)]
        known = rows[rows["area_id"].isin(later_areas["area_id"])]
        carried[name] = replace(tables[name], rows=pd.concat([kept, known], ignore_index=True))
    return carried


def _counting_columns(settings: Settings) -> set[str]:
    """Name the columns that add up over areas: the declared counts, and any population's parts."""
    names = {rate.population for rate in settings.survey_rates.values()}
    names |= {spec.needs.size for spec in settings.indicators.values()}
    for name, text in reversed(settings.derived.items()):
        if name in names and not set(text) & {"*", "/"}:
            names |= set(Expression(text).columns)
    return {*settings.auxiliary.counts, *filter(None, names)}
