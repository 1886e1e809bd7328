"""Making a folder appear whole, by one rename from beside it."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sae_io.system.durable import flush_to_disk


def staging_path(target: Path) -> Path:
    """Name the folder in which `target` is prepared. Beside it, a rename crosses no mount."""
    return target.with_name(f".{target.name}.staging")


def stage(target: Path, fill: Callable[[Path], object]) -> Path:
    """Have `fill` write a staging folder, and flush it to disk. A failure leaves nothing."""
    folder = staging_path(target)
    shutil.rmtree(folder, ignore_errors=True)  # left by a killed run
    try:
        folder.mkdir(parents=True)
        fill(folder)
        for path in [*folder.rglob("*"), folder, folder.parent]:
            flush_to_disk(path)
            if path.is_file():
                path.chmod(path.stat().st_mode & 0o444)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            folder.parent.rmdir()  # only if it is empty
        raise
    return folder


def move_into_place(target: Path) -> None:
    """Turn the staging folder into `target`. This fails rather than replace one that exists."""
    staging_path(target).rename(target)
    flush_to_disk(target.parent)
    flush_to_disk(target.parent.parent)
