"""The settings that a release was made under."""

from dataclasses import replace
from functools import lru_cache

from sae_core import DataError
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace, parse_toml
from schemas.settings import Settings, parse_settings
from schemas.settings.method import with_method_of


def stored_settings(release: Release) -> Settings:
    """Read a release's sae.toml. Most months have the same one, which is then parsed once."""
    return _parsed(release.intact("sae.toml").read_text(encoding="utf-8"))


def under_method_of(release: Release, workspace: Workspace) -> Workspace:
    """Give the workspace as it would be with that release's indicators."""
    return replace(workspace, settings=with_method_of(stored_settings(release), workspace.settings))


def keeping_method(workspace: Workspace, month: str) -> Workspace:
    """Give the workspace under the method that the month was last published with."""
    store = ReleaseStore(workspace)
    release = store.latest(month) or store.version(month, store.last_number(month))
    if release is None:
        raise DataError(f"{month} was never published, so it has no method to keep")
    return replace(under_method_of(release, workspace), keeps_method=True)


@lru_cache(maxsize=32)
def _parsed(text: str) -> Settings:
    return parse_settings(parse_toml(text, "sae.toml"), "sae.toml")
