"""Joining a series once, however many places are to get it."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

from sae_io.store.release import MANIFEST, StoreError
from sae_io.system.durable import replacing, sha256_of
from sae_steps.deliver.offer import Offer
from sae_steps.deliver.series_files import content_of, join_releases


@dataclass(frozen=True)
class _Joined:
    made_from: object
    folder: Path
    hashes: dict[str, str]


_last: list[_Joined] = []  # at most one
_joining = Lock()


def join_once(folder: Path, offer: Offer) -> None:
    """Write the series' files, as copies of those that this process last joined if they are alike.

    The hashes never leave its memory, so a file that someone has changed since is not copied.
    """
    versions = [
        (month, sha256_of(release.path / MANIFEST), offer.unquoted_in_series(month))
        for month, release in offer.releases.items()
    ]
    made_from = (versions, offer.notices, offer.revisions)
    with _joining:
        if _last and _last[0].made_from == made_from:
            with suppress(FileNotFoundError, StoreError):
                _copy(_last[0], folder)
                return
        join_releases(folder, offer)
        hashes = {name: sha256_of(folder / name) for name in content_of(offer)}
        _last[:] = [_Joined(made_from, folder, hashes)]


def _copy(joined: _Joined, folder: Path) -> None:
    for name, hashed in joined.hashes.items():
        with replacing(folder / name) as scratch:
            shutil.copyfile(joined.folder / name, scratch)
            if sha256_of(scratch) != hashed:
                raise StoreError(f"{name} has changed since it was joined")
