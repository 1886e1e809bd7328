"""Auditing a release: its hashes, then its figures recomputed from its own inputs and settings."""

from sae_core import ConvergenceError, DataError
from sae_io.store import MANIFEST, Release, StoreError, changed_files
from sae_io.workspace import open_workspace
from sae_steps.check.draft import ResultError
from sae_steps.ingest.month_inputs import product_version
from sae_steps.month import estimate_month, ingest_month
from sae_steps.publish.publish import differing_columns


def verify_release(release: Release) -> list[str]:
    """List what is wrong with a release: nothing, if it is whole and reproduces."""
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
    inputs = ingest_month(open_workspace(release.path), release.month)
    fresh = estimate_month(inputs).estimates
    differing = differing_columns(release.estimates, fresh)
    if not differing:
        return []
    made_by = release.manifest["packages"]["sae-pipeline"]
    return [
        f"recomputing gives another {', '.join(differing)} "
        f"(published by version {made_by}, recomputed by {product_version()})"
    ]
