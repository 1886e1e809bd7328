"""How to read one file: a [tables.NAME] table of sae.toml, or the --read options of a command."""

import codecs
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from schemas.settings.section import Code, Fraction, Section

Choice = dict[str, str | list[str]]


class Reading(Section):
    """How to read one file.

    Empty values are found from the file. docs/files.md describes each key.
    """

    file: str = ""
    sheet: str = ""
    member: str = ""
    encoding: str = ""
    delimiter: Annotated[str, Field(pattern=r"^[,;\t| ]?$")] = ""
    decimal: Literal["", ".", ","] = ""
    date_order: Literal["", "dmy", "mdy", "ymd"] = ""
    timezone: str = ""  # in which a time that is written in UTC has its month
    percent: bool = False
    cv_percent: bool = False
    margin_confidence: Fraction | None = None
    missing: list[Code] = Field(default_factory=list)
    value_labels: dict[str, Literal["codes", "labels"]] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    labels: dict[str, dict[str, str]] = Field(default_factory=dict)
    constants: dict[str, str] = Field(default_factory=dict)
    select: Choice = Field(default_factory=dict)
    exclude: Choice = Field(default_factory=dict)
    series: dict[str, Choice] = Field(default_factory=dict)

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str) -> str:
        try:
            ZoneInfo(name or "UTC")
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/Paris") from None
        return name

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str) -> str:
        try:
            "a".encode(codecs.lookup(name or "utf-8").name)
        except LookupError:
            raise ValueError(f"{name!r} is not a text encoding such as windows-1252") from None
        return name
