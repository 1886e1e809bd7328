"""Telling whether two sets of results are the same draft."""

from contextlib import suppress

import numpy as np
import pandas as pd

from sae_io.store.drafts import stored_drafts
from sae_io.store.release import StoreError
from sae_io.workspace import Workspace
from sae_steps.check.draft import Draft
from sae_steps.ingest.month_inputs import digest
from schemas.plausibility.findings import Finding, summarise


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
                and _held_for([Finding(**each) for each in manifest["findings"]]) == held_for
                and not differing_columns(stored.estimates, draft.estimates)
            ):
                return stored.path.name
    return digest([inputs.fingerprint, version, *held_for])[:12]


def _held_for(findings: list[Finding]) -> tuple[list[object], list[str]]:
    blocking = [each for each in findings if each.severity == "blocking"]
    return [(f.check, f.subject, f.area) for f in blocking], summarise(findings, "blocking")


def differing_columns(stored: pd.DataFrame, fresh: pd.DataFrame) -> list[str]:
    """Name the figures that differ by more than another machine's rounding would explain."""
    keys = ["indicator", "area_id"]
    stored = stored.set_index(keys).sort_index()
    fresh = fresh.set_index(keys).sort_index()
    if not stored.index.equals(fresh.index):
        return keys
    differing = [] if list(stored["quality"]) == list(fresh["quality"]) else ["quality"]
    for name in stored.select_dtypes("number"):
        old = stored[name]
        new = fresh[name].astype(float)
        typical = old.abs().groupby(level="indicator").transform("median").fillna(0)
        close = np.isclose(new, old, rtol=1e-8, atol=1e-9 * typical.to_numpy(), equal_nan=True)
        differing += [] if close.all() else [name]
    return differing
