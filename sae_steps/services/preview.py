"""A month's files in a folder of the user's choice, without Prefect and without publishing."""

import shutil
import tempfile
from pathlib import Path

from sae_core import DataError
from sae_io.delivery.destination import require_private
from sae_io.store.attempts import Outcome
from sae_io.store.release import CHECKSUMS, MANIFEST, Release, StoreError
from sae_io.workspace import Workspace
from sae_steps.month import prepare_release
from sae_steps.publish.publish import judge
from sae_steps.publish.release_files import write_release


def preview_month(workspace: Workspace, month: str, out: Path) -> Outcome:
    """Write the files that a run would to `out`, and say how that run would end."""
    require_private(workspace, out)
    if out.exists() and not out.is_dir():
        raise DataError(f"{out} is a file; --out takes a folder")
    review, figures = prepare_release(workspace, month)
    outcome, sign_off = judge(workspace, review)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out if out.exists() else out.parent) as scratch:
        folder = Path(scratch, "preview")
        folder.mkdir()
        write_release(folder, review, figures, outcome.state, sign_off, is_preview=True)
        _move_in(folder, out)
    reasons = review.blocking if outcome.exit_status else []
    message = "\n".join([f"{month} would be {outcome.state}", *reasons])
    return Outcome(month, outcome.state, message, str(out), review.warnings)


def _move_in(folder: Path, out: Path) -> None:
    """Replace an earlier preview's files, and no other."""
    if not out.exists():
        folder.rename(out)
        return
    try:
        manifest = Release(out).manifest
    except StoreError:
        manifest = {}
    earlier = (
        {*manifest["files"], MANIFEST, CHECKSUMS} if manifest.get("status") == "preview" else {}
    )
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    taken = [name for name in names if (out / name).exists() and name not in earlier]
    if taken:
        raise DataError(f"{out} already has {taken[0]}, not from a preview; choose another folder")
    for path in list(out.rglob("*")):
        if path.relative_to(out).as_posix() in earlier:
            path.unlink()
    shutil.copytree(folder, out, dirs_exist_ok=True)
