"""Step 6: write a month's files, and publish them as its next version."""

import platform
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from sae_core.errors import list_some
from sae_io.attempts import Outcome
from sae_io.durable import now
from sae_io.store import Release, ReleaseStore, seal
from sae_io.workspace import Workspace
from sae_steps.assembly import assemble_estimates
from sae_steps.estimation import IndicatorResult
from sae_steps.ingest import MonthInputs, product_version
from sae_steps.rows import describe_model, model_warnings

_PACKAGES = ["numpy", "scipy", "pandas", "formulaic", "pandera", "great-expectations", "prefect"]


@dataclass(frozen=True)
class Draft:
    inputs: MonthInputs
    results: list[IndicatorResult]
    estimates: pd.DataFrame

    @property
    def warnings(self) -> list[str]:
        found = list(self.inputs.notes)
        for result in self.results:
            own = [*model_warnings(result), *(result.raking.warnings if result.raking else ())]
            if len(result.outliers.outliers):
                own.append(f"outliers: areas {list_some(result.outliers.outliers)}")
            found += [f"{result.name}: {text}" for text in own]
        return found


def prepare_draft(inputs: MonthInputs, results: list[IndicatorResult]) -> Draft:
    return Draft(inputs, results, assemble_estimates(inputs, results))


def find_unchanged(
    workspace: Workspace, inputs: MonthInputs, estimates: pd.DataFrame | None = None
) -> Outcome | None:
    """Whether the latest version stands. After an upgrade, only the figures can tell."""
    latest = ReleaseStore(workspace).latest(inputs.month)
    if latest is None or latest.manifest["content_hash"] != inputs.content_hash:
        return None
    if latest.manifest["fingerprint"] != inputs.fingerprint and (
        estimates is None or differing_columns(latest.estimates, estimates)
    ):
        return None
    message = f"{inputs.month} is unchanged: v{latest.version} stands"
    return Outcome(inputs.month, "unchanged", message, str(latest.path))


def differing_columns(stored: pd.DataFrame, fresh: pd.DataFrame) -> list[str]:
    """The figures that differ by more than another machine's rounding would explain."""
    keys = ["indicator", "area_id"]
    stored, fresh = stored.set_index(keys).sort_index(), fresh.set_index(keys).sort_index()
    if not stored.index.equals(fresh.index):
        return keys
    differing = [] if list(stored["quality"]) == list(fresh["quality"]) else ["quality"]
    for name in stored.select_dtypes("number"):
        old, new = stored[name], fresh[name].astype(float)
        typical = old.abs().groupby(level="indicator").transform("median").fillna(0)
        close = np.isclose(new, old, rtol=1e-8, atol=1e-9 * typical.to_numpy(), equal_nan=True)
        differing += [] if close.all() else [name]
    return differing


def publish(workspace: Workspace, draft: Draft) -> Outcome:
    """The caller holds the month's lock."""
    store, month = ReleaseStore(workspace), draft.inputs.month
    unchanged = find_unchanged(workspace, draft.inputs, draft.estimates)
    if unchanged:
        return unchanged
    release = Release(store.root / month / f"v{store.next_version(month)}")
    with store.staging(month, release.path) as folder:
        write_release(folder, draft, release.version, "published")
    message = f"{month} is published as v{release.version}"
    return Outcome(month, "published", message, str(release.path), draft.warnings)


def write_release(folder: Path, draft: Draft, number: int, status: str) -> None:
    """Fill an empty folder. With its inputs and sae.toml it is a workspace of its own."""
    inputs = draft.inputs
    draft.estimates.to_csv(folder / "estimates.csv", index=False, lineterminator="\n")
    texts = {f"inputs/{name}.csv": text for name, text in inputs.stored.items()}
    texts["sae.toml"] = tomlkit.dumps(inputs.settings.as_used())
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="")
    seal(folder, _manifest(draft, number, status))


def _manifest(draft: Draft, number: int, status: str) -> dict[str, Any]:
    inputs = draft.inputs
    return {
        "month": inputs.month,
        "version": number,
        "status": status,
        "created_at": now(),
        "fingerprint": inputs.fingerprint,
        "content_hash": inputs.content_hash,
        "packages": {
            "sae-pipeline": product_version(),
            "python": platform.python_version(),
            **{name: version(name) for name in _PACKAGES},
        },
        "inputs": {
            name: {"file": table.file, "rows": len(table.rows), **table.reading}
            for name, table in inputs.tables.items()
        },
        "models": {result.name: _describe_result(result) for result in draft.results},
        "warnings": draft.warnings,
    }


def _describe_result(result: IndicatorResult) -> dict[str, Any]:
    return describe_model(result) | {
        "outliers": list(result.outliers.outliers),
        "outlier_critical_value": result.outliers.critical_value,
        "raking": result.raking.groups.to_dict("index") if result.raking else None,
    }
