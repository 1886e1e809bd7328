"""Finding where a month breaks with the one before it, or with its own last version."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.exports.breaks import Breaks, stored_breaks
from sae_io.store.release import Release, StoreError
from sae_io.store.stored_settings import stored_settings
from sae_steps.ingest.month_inputs import MonthInputs
from schemas.plausibility.findings import Finding, Severity
from schemas.settings.method import changed_keys


def method_changes(release: Release | None, inputs: MonthInputs) -> dict[str, list[str]]:
    """Name, by indicator, the keys that differ from a release's. Its damage is for verify."""
    with suppress(StoreError):
        return changed_keys(stored_settings(release), inputs.settings) if release else {}
    return {}


def expect_same_method(
    inputs: MonthInputs, last_month: Release | None, own: Release | None
) -> Iterator[Finding]:
    """Compare the method with that of the month before, and of the month's `own` last version."""
    severity: Severity = "blocking" if inputs.settings.gates.method_change else "warning"
    since_own, since_last_month = method_changes(own, inputs), method_changes(last_month, inputs)
    if own and since_own:
        message = Text(
            "these settings differ from those of v{}: {}. To correct the month alone, run it with "
            "--keep-method",
            own.version,
            _listed(since_own),
        )
        yield Finding("method_change", severity, "method", message)
    if last_month and since_last_month:
        message = Text(
            "these settings differ from those of {}, so the series breaks here: {}",
            last_month.month,
            _listed(since_last_month),
        )
        is_accepted = (
            own and not since_own and {*since_last_month} <= {*stored_breaks(own).indicators}
        )
        yield Finding("method_change", "warning" if is_accepted else severity, "method", message)


def find_breaks(inputs: MonthInputs, last_month: Release | None) -> Breaks:
    """Describe what the public must be told has changed since the last published month."""
    indicators = list(method_changes(last_month, inputs))
    if "area_changes" not in inputs.tables:
        return Breaks(indicators)
    changes = inputs.tables["area_changes"].rows
    names = {
        area: name for each in inputs.history for area, name in each.areas["area_name"].items()
    }
    if last_month:
        names |= {each["old_id"]: each["name"] for each in stored_breaks(last_month).successors}
        names |= last_month.estimates.set_index("area_id")["area_name"].to_dict()
    moved = changes[changes["old_id"] != changes["new_id"]].sort_values(
        ["month", "old_id", "new_id"]
    )
    successors = moved[["month", "old_id", "new_id"]].assign(
        name=[names.get(each, each) for each in moved["old_id"]]
    )
    areas = []
    if last_month:
        before = pd.Index(last_month.estimates["area_id"].unique())
        crosswalk = inputs.crosswalk_from(last_month.month, before)
        areas = list(crosswalk.new.difference(crosswalk.recoded.index))
    return Breaks(indicators, areas, successors.to_dict("records"))


def _listed(changes: dict[str, list[str]]) -> str:
    keys = {key for each in changes.values() for key in each}
    return list_some(sorted(keys, key=lambda key: (not key.endswith(".method"), key)), 12)
