"""Each indicator's number in COORDINATE, which must mean the same in every month."""

from contextlib import suppress

from sae_core import DataError
from sae_io.store.release import Release, StoreError
from sae_io.store.releases import ReleaseStore
from sae_io.store.stored_settings import stored_settings
from schemas.settings import Settings


def next_coordinates(store: ReleaseStore, settings: Settings) -> dict[str, int]:
    """Keep the numbers that were last published, of dropped indicators too, and number new ones."""
    for release in store.newest_first():
        with suppress(StoreError, DataError):
            return numbered(settings, coordinates_of(release))
    return numbered(settings, {})


def coordinates_of(release: Release) -> dict[str, int]:
    """Give a release's numbers. Before format 4 they went by the order of the settings."""
    stated = release.manifest.get("coordinates")
    return stated or numbered(stored_settings(release), {})


def numbered(settings: Settings, taken: dict[str, int]) -> dict[str, int]:
    """Add the next free number for each indicator that has none."""
    new = [name for name in settings.modelled_as if name not in taken]
    return taken | {name: n for n, name in enumerate(new, max(taken.values(), default=0) + 1)}
