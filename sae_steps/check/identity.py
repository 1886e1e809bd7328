"""Telling whether two sets of results are the same draft."""

from contextlib import suppress

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_io.exports.public_table import KEYS, presentations
from sae_io.store.drafts import stored_drafts
from sae_io.store.entries import Entry
from sae_io.store.refused import refused_figures
from sae_io.store.release import Release, StoreError, figures_hash
from sae_io.store.stored_settings import stored_settings
from sae_io.workspace import Workspace
from sae_steps.check.draft import Draft
from sae_steps.ingest.month_inputs import digest
from schemas.plausibility.findings import Finding, summarise
from schemas.settings import Settings

_PUBLIC = ["estimate", "lower", "upper"]
_SINGLE_PRECISION = 1e-5  # standard errors; that is how the draws' tails are kept


def identify_draft(
    workspace: Workspace, draft: Draft, version: int, findings: list[Finding]
) -> str:
    """Name a draft by all that a reviewer is asked to accept, so that an approval covers no more.

    A draft that another version of the product stored keeps its name, if all that is the same.
    """
    inputs = draft.inputs
    held_for = _held_for(findings)
    for stored in stored_drafts(workspace, inputs.month):
        with suppress(StoreError, KeyError, TypeError):
            manifest = stored.manifest
            if (
                manifest["version"] == version
                and inputs.are_those_of(stored)
                and stored.rests_on == draft.rests_on
                and _held_for([Finding(**each) for each in manifest["findings"]]) == held_for
                and not differing_columns(stored.estimates, draft.estimates, inputs.settings)
            ):
                return stored.path.name
    return digest([draft.fingerprint, version, *held_for])[:12]


def _held_for(findings: list[Finding]) -> tuple[list[object], list[str]]:
    blocking = [each for each in findings if each.severity == "blocking"]
    return [(f.check, f.subject, f.area) for f in blocking], summarise(findings, "blocking")


def differing_columns(
    stored: pd.DataFrame, fresh: pd.DataFrame, settings: Settings | None = None
) -> list[str]:
    """Name the figures that differ by more than another machine's rounding would explain.

    With `settings`, a model's figures may also differ by as much as its search leaves open.
    """
    keys = [*KEYS, *(name for name in ("geography", "measure") if name in stored)]
    stored = stored.set_index(keys).sort_index()
    fresh = fresh.set_index(keys).sort_index()
    if not stored.index.equals(fresh.index):
        return keys
    differing = [] if list(stored["quality"]) == list(fresh["quality"]) else ["quality"]
    within = {}
    if settings:
        within = {
            name: _repeats_within(settings, name, "measure" in keys)
            for name in settings.modelled_as
        }
    share = stored.index.get_level_values("indicator").map(within).fillna(0).to_numpy(float)
    for name in stored.select_dtypes("number"):
        old = stored[name]
        new = fresh[name].astype(float)
        typical = old.abs().groupby(level="indicator").transform("median").fillna(0)
        allowed = 1e-9 * typical + share * _one_standard_error(stored, name)
        close = np.isclose(new, old, rtol=1e-8, atol=allowed.to_numpy(), equal_nan=True)
        differing += [] if close.all() else [name]
    return differing


def _repeats_within(settings: Settings, name: str, is_drawn: bool) -> float:
    sources = (settings.indicators[each] for each in settings.derivation.sources(name))
    of_draws = _SINGLE_PRECISION if is_drawn or settings.derived_indicators else 0
    return max(of_draws, *(spec.model.repeats_within for spec in sources))


def _one_standard_error(rows: pd.DataFrame, column: str) -> pd.Series | float:
    """Give a modelled column's unit of comparison. An input's is 0."""
    if column in ("synthetic", "unraked", "earlier", *_PUBLIC):
        return np.sqrt(rows["mse"]).fillna(0)
    if column in ("mse", "smoothed_variance", "cv"):
        return rows[column].abs().where(np.isfinite, 0)
    return float(column in ("gamma", "residual"))


def repeats_refused(workspace: Workspace, refusal: Entry, estimates: pd.DataFrame) -> bool:
    """Say whether `estimates` are the figures that a rejection or a withdrawal refused."""
    for stored in refused_figures(workspace, refusal):
        with suppress(StoreError, DataError):  # if both are lost, only the ledger's hash is left
            if _shows_the_same(stored, estimates):
                return True
    return refusal.figures == figures_hash(estimates)


def _shows_the_same(stored: Release, estimates: pd.DataFrame) -> bool:
    """Say whether `estimates` would give the public a stored version's or draft's figures again.

    They are rounded as that one's were, so that other labels, units or grades hide nothing.
    """
    if not differing_columns(stored.estimates, estimates):
        return True
    settings = stored_settings(stored)
    old = stored.estimates.set_index(KEYS)
    if settings.publication.withhold:
        old = old[old["quality"] != settings.publication.unreliable_symbol]
    new = estimates.set_index(KEYS).reindex(old.index)
    for name, shown in presentations(settings).items():
        is_own = old.index.get_level_values("indicator") == name
        before, now = (
            each.loc[is_own, _PUBLIC].to_numpy(float) * shown.factor for each in (old, new)
        )
        is_same = before.round(shown.decimals) == now.round(shown.decimals)
        # Noise in the seventh digit can still tip a figure over a rounding boundary.
        if not (is_same | np.isclose(now, before, rtol=1e-6, atol=0)).all():
            return False
    return not old.empty
