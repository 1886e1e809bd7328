"""Writing a new workspace."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template

from sae_core import DataError
from sae_core.errors import require_choice
from sae_io.system.durable import write_whole

DEFAULT_MODEL = "space-time"

TEMPLATES = {
    "areas": "area_id,area_name,province,longitude,latitude\n",
    "direct": "month,area_id,indicator,estimate,variance,sample_size\n",
    "auxiliary": "month,area_id,ei_beneficiaries,pop_15_64,pop_65_plus\n",
    "totals": "month,province,indicator,estimate,variance\n",
    "reference": "month,area_id,indicator,value\n",
}


def example_settings(name: str) -> str:
    return files(__package__).joinpath(f"{name}.toml").read_text(encoding="utf-8")


def labour_settings(model: str = DEFAULT_MODEL) -> str:
    """Give the starter's sae.toml, with one of the models in models.toml."""
    parts = tomllib.loads(example_settings("models"))
    require_choice("--model", model, parts["models"])
    lines = parts["models"][model]
    table = {k: Template(v).substitute(lines) for k, v in parts["tables"][lines["table"]].items()}
    return Template(example_settings("labour")).substitute(lines | table)


def write_new_files(folder: Path, texts: Mapping[str, str]) -> None:
    """Write files that do not exist yet. If one exists with other content, write nothing."""
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file, not a folder")
    for name, text in texts.items():
        path = folder / name
        if path.exists() and path.read_bytes() != text.encode():
            raise DataError(f"{path} already exists and was left as it is; choose another folder")
    for name, text in texts.items():
        write_whole(folder / name, text)


def write_empty_workspace(folder: Path, model: str = DEFAULT_MODEL) -> None:
    """Write the starter's settings, and a header for each table that is not there yet."""
    if (folder / "sae.toml").exists():
        raise DataError(f"{folder / 'sae.toml'} already exists and was left as it is")
    texts = {
        f"inputs/{name}.csv": header
        for name, header in TEMPLATES.items()
        if not any((folder / "inputs").glob(f"{name}.*"))
    }
    write_new_files(folder, texts | {"sae.toml": labour_settings(model)})
