"""A workspace: sae.toml and the folders around it."""

import hashlib
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sae_io.reading.content import decode
from sae_io.reading.raw import Source
from schemas.problems import refuse
from schemas.settings import Settings, parse_settings


@dataclass(frozen=True)
class Workspace:
    config: Path
    settings: Settings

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
    def state(self) -> Path:
        """Locks, the latest attempt at each month, and Prefect's history."""
        return self.root / ".sae"

    @property
    def identity(self) -> str:
        """A name for this workspace on a Prefect server, which others may share."""
        path = self.config.resolve()
        words = re.findall(r"[a-z0-9]+", path.parent.name.lower())
        return "-".join([*words, hashlib.sha256(bytes(path)).hexdigest()[:6]])

    def label(self, path: Path) -> str:
        """A path as messages and manifests give it."""
        return Path(os.path.relpath(path, self.root)).as_posix()


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text, _ = decode(Source(path, path.name), path.read_bytes())
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (FileNotFoundError, NotADirectoryError):
        cause = "there is no such file; pass --config, or make a workspace with `sae init DIR`"
        raise refuse(str(path), cause) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write a Windows path in 'single quotes'" if "\\" in text else ""
        raise refuse(path.name, f"is not valid TOML: {error}{hint}") from None


def open_workspace(config: Path | str) -> Workspace:
    path = Path(config).absolute()
    path = path / "sae.toml" if path.is_dir() else path
    return Workspace(path, parse_settings(read_toml(path), path.name))
