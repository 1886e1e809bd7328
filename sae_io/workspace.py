"""A workspace: sae.toml and the folders around it."""

import hashlib
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sae_core import DataError
from sae_io.reading.containers.content import decode
from sae_io.reading.raw import Source
from sae_io.system.durable import write_whole
from schemas.problems import refuse
from schemas.settings import Settings, parse_settings


@dataclass(frozen=True)
class Workspace:
    config: Path
    settings: Settings
    released: bool = False  # a release's own inputs, which later refusals must not lock away
    keeps_method: bool = False  # the settings are those that a month was published with
    revision: str = ""  # the one that is being estimated
    revised: Mapping[str, Path] = field(default_factory=dict)  # its months so far, not yet stored

    @property
    def root(self) -> Path:
        return self.config.parent

    @property
    def inputs(self) -> Path:
        return self.root / self.settings.paths.inputs

    @property
    def releases(self) -> Path:
        return self.root / self.settings.paths.releases

    @property
    def series(self) -> Path:
        return self.root / self.settings.paths.series

    @property
    def drafts(self) -> Path:
        return self.root / "drafts"

    @property
    def revisions(self) -> Path:
        return self.root / "revisions"

    @property
    def state(self) -> Path:
        """Locks, the latest attempt at each month, and Prefect's history."""
        return state_folder(self.config)

    @property
    def serve_lock(self) -> Path:
        """Held for as long as `sae serve` runs."""
        return self.state / "locks" / "serve.lock"

    @property
    def heartbeat(self) -> Path:
        """Touched each time the worker asks the server for runs."""
        return self.state / "worker-heartbeat"

    @property
    def identity(self) -> str:
        """A name for this workspace on a Prefect server, which others may share.

        It comes from the path at first. Once kept, it moves with the folder.
        """
        kept = self._identity_file
        return kept.read_text(encoding="utf-8") if kept.exists() else self._name_from_path()

    def keep_identity(self, *, anew: bool = False) -> None:
        """Store the identity. A copy of a workspace takes a new one."""
        if anew or not self._identity_file.exists():
            write_whole(self._identity_file, self._name_from_path())

    @property
    def _identity_file(self) -> Path:
        return self.state / f"{self.config.name}.identity"

    def _name_from_path(self) -> str:
        path = self.config.resolve()
        words = re.findall(r"[a-z0-9]+", path.parent.name.lower())
        name = "-".join([*words, hashlib.sha256(bytes(path)).hexdigest()[:6]])
        return f"sae-{name}" if name.startswith("prefect") else name  # Prefect reserves those

    def reread(self) -> "Workspace":
        """Read the settings again. While the file is not valid, as in mid-edit, these stay."""
        try:
            return open_workspace(self.config)
        except DataError:
            return self

    def label(self, path: Path) -> str:
        """Write a path as messages and manifests give it: from the workspace's folder."""
        try:
            return Path(os.path.relpath(path, self.root)).as_posix()
        except ValueError:  # on another Windows drive
            return path.as_posix()


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text, _ = decode(Source(path, path.name), path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        cause = "there is no such file; pass --config, or make a workspace with `sae init DIR`"
        raise refuse(str(path), cause) from None
    return parse_toml(text, path.name)


def parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write a Windows path in 'single quotes'" if "\\" in text else ""
        raise refuse(file, f"is not valid TOML: {error}{hint}") from None


def config_path(config: Path | str) -> Path:
    """Give the full path of the settings file, from it or from its folder."""
    path = Path(config).absolute()
    return path / "sae.toml" if path.is_dir() else path


def state_folder(config: Path | str) -> Path:
    """Find a workspace's state without reading its settings, which may be wrong."""
    return config_path(config).parent / ".sae"


def open_workspace(config: Path | str) -> Workspace:
    """Read and check a workspace's settings."""
    path = config_path(config)
    return Workspace(path, parse_settings(read_toml(path), path.name))
