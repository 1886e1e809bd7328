"""Copies of rejected or withdrawn figures, by which to know them once their folder is gone."""

import shutil
from contextlib import suppress
from pathlib import Path

from sae_io.store.entries import Entry
from sae_io.store.release import Release, StoreError, is_whole, seal, version_folder
from sae_io.store.staging import move_into_place, stage
from sae_io.workspace import Workspace


def refused_figures(workspace: Workspace, entry: Entry) -> tuple[Release, Release]:
    """Give the draft or version that an entry refuses, and its copy. Either may be missing."""
    original = (
        workspace.drafts / entry.month / entry.draft
        if entry.draft
        else workspace.releases / version_folder(entry.month, entry.version)
    )
    copy = workspace.state / "refused" / entry.month / original.name
    return Release(original), Release(copy)


def keep_refused_figures(workspace: Workspace, entry: Entry) -> None:
    """Copy the figures and settings that an entry refuses, if they are whole and there is room."""
    original, copy = refused_figures(workspace, entry)

    def fill(staging: Path) -> None:
        for name in ("estimates.csv", "sae.toml"):
            shutil.copyfile(original.intact(name), staging / name)
        seal(staging, {})

    with suppress(StoreError, OSError):  # neither may stand in the way of a refusal
        if not is_whole(copy):
            shutil.rmtree(copy.path, ignore_errors=True)
            stage(copy.path, fill)
            move_into_place(copy.path)
