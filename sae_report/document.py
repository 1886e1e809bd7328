"""One HTML file that makes no request: styles, data, scripts, and a body for each language."""

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from hashlib import sha256
from importlib.resources import files
from typing import Any

import numpy as np

from sae_core.text import Text
from sae_io.language.wording import LANGUAGES, language
from sae_report.library import chart_library
from sae_report.tables import is_numeric, table_body

_MOST_PLAIN_BYTES = 1_000_000  # of data; more is compressed
_SCRIPTS = ["common", "finder", "tables", "pointing", "charts", "map", "panning"]
_OWN_SCRIPTS = {"report": ["report"], "public": ["sentences", "public"]}
COMMON_WORDS = {  # of both pages' scripts, which fill in each {name}
    "found": Text("Matches: {count}"),
    "more": Text("Show more"),
    "rows": Text("Rows shown: {count}"),
    "range": Text("{lower} to {upper}"),
    "none": Text("No figure"),
    "cross": Text("a month whose figure is withheld"),
}


def render_document(
    kind: str,
    title: str,
    data: Mapping[str, Any],
    languages: Sequence[str] = LANGUAGES,
    **content: Any,
) -> str:
    """Render the template `kind`, report or public, with its scripts."""
    templates = _environment()
    body = templates.get_template(f"{kind}.html")
    bodies = {
        code: body.render(content, title=title, say=language(code), Text=Text) for code in languages
    }
    marks = {code: [language(code).decimal, language(code).group] for code in languages}
    scripts = [chart_library(), _script(*_SCRIPTS, *_OWN_SCRIPTS[kind])]
    return templates.get_template("document.html").render(
        title=title,
        bodies=bodies,
        data=_packed({**data, "title": in_each_language(title), "marks": marks}),
        scripts=scripts,
        hashes=" ".join(map(_policy_hash, scripts)),
    )


def in_each_language(text: object) -> dict[str, str]:
    """Give a text as a page's script takes it."""
    return {code: language(code)(text) for code in LANGUAGES}


def whole_numbers(values: Any, decimals: int = 0) -> list[int | None]:
    """Give numbers in units of their last decimal, which is shortest in JSON. NaN is null."""
    scaled = np.round(np.asarray(values, dtype=float) * 10.0 ** max(decimals, 0))
    known = np.isfinite(scaled)
    if np.abs(scaled[known]).max(initial=0) < 2**62:
        scaled = np.where(known, scaled, 0).astype(np.int64)
    numbers = scaled.astype(object)
    numbers[~known] = None
    return numbers.tolist()


def _packed(data: Mapping[str, Any]) -> str:
    text = json.dumps(data, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    if len(text) > _MOST_PLAIN_BYTES:
        return base64.b64encode(gzip.compress(text.encode(), 2, mtime=0)).decode()
    return text.replace("<", r"\u003c")  # so that no name can close the script


@cache
def _environment() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("sae_report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"table_body": table_body, "is_numeric": is_numeric}
    return environment


@cache
def _script(*names: str) -> str:
    folder = files("sae_report").joinpath("templates")
    return "".join(folder.joinpath(f"{name}.js").read_text(encoding="utf-8") for name in names)


@lru_cache(4)
def _policy_hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(sha256(script.encode()).digest()).decode()}'"
