"""The figures as the public gets them: graded, rounded, and withheld where unreliable."""

from dataclasses import dataclass

import pandas as pd

from schemas.review import Publication
from schemas.settings import Settings

KEYS = ["indicator", "area_id"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Presentation:
    labels: dict[str, str]  # by language
    unit: str  # percent, persons or number
    decimals: int


def presentations(settings: Settings) -> dict[str, Presentation]:
    def labels(name: str, english: str, french: str) -> dict[str, str]:
        english = english or name.replace("_", " ").capitalize()
        return {"en": english, "fr": french or english}

    found = {}
    for name, spec in settings.indicators.items():
        unit = spec.unit or ("percent" if spec.scale == "proportion" else "number")
        decimals = {"percent": 1}.get(unit, 4) if spec.decimals is None else spec.decimals
        found[name] = Presentation(labels(name, spec.label, spec.label_fr), unit, decimals)
        if spec.count:
            named = labels(spec.count, spec.count_label, spec.count_label_fr)
            found[spec.count] = Presentation(named, spec.count_unit, spec.count_decimals)
    return found


def grade(cv: pd.Series, settings: Publication) -> pd.Series:
    """An estimate of zero has no CV, and counts as unreliable."""
    quality = pd.Series("", cv.index, dtype="str")
    quality = quality.mask(cv > settings.caution_cv, settings.caution_symbol)
    return quality.where(cv <= settings.unreliable_cv, settings.unreliable_symbol)


def public_table(estimates: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Every public file is written from this, so none can hold more than it does."""
    rules, parts = settings.publication, []
    for name, shown in presentations(settings).items():
        rows = estimates[estimates["indicator"] == name]
        factor = 100 if shown.unit == "percent" else 1
        figures = (rows[["estimate", "lower", "upper"]] * factor).round(shown.decimals) + 0.0
        figures["cv_percent"] = (rows["cv"] * 100).round(1)
        if rules.withhold:
            figures = figures[rows["quality"] != rules.unreliable_symbol]
        named = rows[["month", "area_id", "area_name", "province", "indicator"]]
        parts.append(
            named.assign(unit=shown.unit)
            .join(figures.rename(columns={"estimate": "value"}))
            .assign(quality=rows["quality"], symbol="")
        )
    return pd.concat(parts, ignore_index=True)


def mark_revisions(table: pd.DataFrame, before: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with `r` on changed values, and the list of what changed."""
    shown = [*KEYS, "area_name", "value", "quality"]
    both = table[shown].merge(
        before[shown], "outer", KEYS, suffixes=("", "_before"), indicator=True
    )
    same = (both["value"] == both["value_before"]) | both[["value", "value_before"]].isna().all(
        axis=1
    )
    kinds = {"both": "revised", "left_only": "added", "right_only": "removed"}
    both["change"] = both.pop("_merge").astype(str).map(kinds)
    revised = pd.MultiIndex.from_frame(both.loc[~same & (both["change"] == "revised"), KEYS])
    marked = table["symbol"].mask(pd.MultiIndex.from_frame(table[KEYS]).isin(revised), "r")
    changes = both[~same | (both["quality"] != both["quality_before"])]
    changes = changes.assign(
        area_name=changes["area_name"].fillna(changes["area_name_before"]),
        # The earlier value would stand in for one that is now withheld.
        value_before=changes["value_before"].where(changes["value"].notna()),
    )
    columns = [*KEYS, "area_name", "change", "value_before", "value", "quality_before", "quality"]
    return table.assign(symbol=marked), changes[columns]


def as_text(values: pd.Series) -> pd.Series:
    """A leading apostrophe stops a spreadsheet from running a CSV cell as a formula."""
    text = values.astype("str").fillna("")
    return text.mask(text.str.lstrip(" ").str.startswith(_FORMULA_STARTS), "'" + text)


def formatted(table: pd.DataFrame, column: str, shown: dict[str, Presentation]) -> pd.Series:
    """Numbers with their indicator's decimals, and nothing where withheld."""
    text = pd.Series("", table.index, dtype="str")
    for name, presentation in shown.items():
        values = table.loc[table["indicator"] == name, column].dropna()
        text[values.index] = [f"{value:.{max(presentation.decimals, 0)}f}" for value in values]
    return text
