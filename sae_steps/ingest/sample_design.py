"""Strata, clusters and households, as linearised variances need them."""

from collections.abc import Iterator

import pandas as pd

from sae_core import Quantity, linearised_estimates
from sae_core.text import Text
from schemas.settings.microdata import Microdata


def linearise(
    quantity: Quantity,
    keys: pd.DataFrame,
    rows: pd.DataFrame,
    others: pd.DataFrame,
    spec: Microdata,
) -> pd.DataFrame:
    """Estimate for the persons in `rows`, whose domains have these `keys`.

    The `others` were sampled but are in no domain. Their clusters count, with totals of zero.
    """
    designed = bool(spec.strata or spec.cluster)
    # Each month is a sample of its own. With no design at all, so is each domain.
    stratum_keys = (
        list(dict.fromkeys(filter(None, ["month", spec.strata]))) if designed else list(keys)
    )
    needed = [*stratum_keys, *filter(None, [spec.cluster])]
    others = others.reindex(columns=rows.columns).dropna(subset=needed)
    strata = _joined(pd.concat([rows[stratum_keys], others[stratum_keys]]))
    if spec.single_cluster != "centre" or not designed:  # strata with no one inside add nothing
        strata = strata[strata.isin(strata[rows.index])]
    sample = pd.concat([rows, others]).loc[strata.index]

    def padded(values: pd.Series) -> pd.Series:
        return values.reindex(sample.index, fill_value=0)

    denominator = quantity.denominator
    return linearised_estimates(
        Quantity(
            padded(quantity.domain),
            padded(quantity.numerator.astype(float)),
            None if denominator is None else padded(denominator.astype(float)),
        ),
        padded(rows[spec.weight]),
        strata=strata,
        clusters=_clusters(sample, spec),
        single_cluster=spec.single_cluster if designed else "certainty",
        calibrated=not designed if spec.calibrated is None else spec.calibrated,
    )


def _joined(columns: pd.DataFrame) -> pd.Series:
    first, *rest = (values for _, values in columns.items())
    for values in rest:
        first = first + " " + values
    return first


def _numbered(rows: pd.DataFrame, names: list[str]) -> pd.Series:
    return rows.groupby(list(dict.fromkeys(filter(None, names))), dropna=False).ngroup()


def _clusters(rows: pd.DataFrame, spec: Microdata) -> pd.Series | None:
    if not spec.cluster:
        return None
    within_areas = spec.clusters_within_areas
    if within_areas is None:
        within_areas = spec.cluster == spec.household  # a household lives in one area
    return _numbered(rows, ["area_id", spec.cluster]) if within_areas else rows[spec.cluster]


def households(rows: pd.DataFrame, spec: Microdata) -> pd.Series:
    """Number the households. Their ids may start again in each area, stratum and cluster."""
    return _numbered(rows, ["area_id", spec.strata, spec.cluster, spec.household])


def design_notes(rows: pd.DataFrame, others: pd.DataFrame, spec: Microdata) -> Iterator[str]:
    """Warn of persons who cannot be placed in the design, and of cluster ids that may restart."""
    design = list(filter(None, [spec.strata, spec.cluster]))
    if unplaced := int(others[design].isna().any(axis=1).sum()):
        yield Text(
            "{} persons left out have no stratum or cluster, and are not in the design", unplaced
        )
    if spec.cluster in ("", spec.household) or spec.clusters_within_areas is not None:
        return
    areas_of_cluster = rows.groupby(list(dict.fromkeys(["month", *design])))["area_id"].nunique()
    if (areas_of_cluster > 1).mean() > 0.5:
        yield (
            Text(
                "most values of {} occur in more than one area, and each is taken as one "
                "cluster; set clusters_within_areas to true if the ids restart, or else to "
                "false",
                spec.cluster,
            )
        )
