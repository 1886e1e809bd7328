"""Files whose names suggest that they were meant as an input, but which are not read."""

import re
from pathlib import Path

from sae_io.workspace import Workspace

_KEPT_ASIDE = re.compile(
    r"(?<![a-z])(notes?|read_?me|codebook|meta(data)?|old|backup|bak|orig)(?![a-z])|~$",
    re.IGNORECASE,
)
_COMPANION = re.compile(
    r"\.(log|lst|sas|do|sps|r|py|md|pdf|docx?|sha\d+|md5|sig|asc|done|ready|ok)", re.I
)
_STILL_COPYING = (".part", ".partial", ".tmp", ".crdownload", ".filepart")


def near_misses(workspace: Workspace, folder: Path, name: str, month: str) -> list[Path]:
    """List files such as `direct (1).csv` or `Copy of direct.csv` that no setting names."""
    like = re.compile(rf"\s*(cop(y of|ie de) )?{name}s?([^a-z].*)?", re.IGNORECASE)
    named = {
        workspace.root / table.file.replace("{month}", month)
        for table in workspace.settings.tables.values()
    }
    return [
        path
        for path in sorted(folder.glob("*"))
        if like.fullmatch(path.name) and path not in named and not _COMPANION.fullmatch(path.suffix)
    ]


def is_kept_aside(path: Path) -> bool:
    """Say whether a name shows that the file is a note or a backup."""
    return bool(_KEPT_ASIDE.search(path.name))


def is_being_copied(path: Path) -> bool:
    return path.suffix.lower() in _STILL_COPYING
