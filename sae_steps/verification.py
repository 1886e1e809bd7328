"""Auditing a release: its hashes, then its figures recomputed from its own inputs and settings."""

from sae_core import ConvergenceError, DataError
from sae_io.store import MANIFEST, Release, StoreError, changed_files
from sae_io.workspace import open_workspace
from sae_steps.assembly import ResultError, assemble_estimates
from sae_steps.estimation import estimate_month
from sae_steps.ingest import load_inputs
from sae_steps.month_inputs import product_version
from sae_steps.publication import differing_columns


def verify_release(release: Release) -> list[str]:
    """What is wrong with the release; nothing if it is whole and reproduces."""
    try:
        return changed_files(release) or _misplaced(release) or _changed_figures(release)
    except (StoreError, DataError, ConvergenceError, ResultError) as error:
        return [str(error)]
    except (KeyError, TypeError, AttributeError) as error:
        return [f"{MANIFEST} is damaged: {error!r}"]


def _misplaced(release: Release) -> list[str]:
    if (release.manifest["month"], release.manifest["version"]) != (release.month, release.version):
        return [f"it was published as {release.manifest['month']} v{release.manifest['version']}"]
    return []


def _changed_figures(release: Release) -> list[str]:
    inputs = load_inputs(open_workspace(release.path), release.month)
    fresh = assemble_estimates(inputs, estimate_month(inputs))
    differing = differing_columns(release.estimates, fresh)
    if not differing:
        return []
    made_by = release.manifest["packages"]["sae-pipeline"]
    return [
        f"recomputing gives another {', '.join(differing)} "
        f"(published by version {made_by}, recomputed by {product_version()})"
    ]
