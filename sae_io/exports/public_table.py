"""The figures as the public gets them: graded, rounded, and withheld where unreliable."""

from dataclasses import dataclass

import pandas as pd

from sae_core.text import Text
from sae_io.language.wording import Label, in_words
from schemas.settings import Settings
from schemas.settings.review import Publication

KEYS = ["indicator", "area_id"]
_FORMULA_START = r" *[-=+@\t\r]"


@dataclass(frozen=True)
class Presentation:
    """How an indicator is published."""

    label: Label
    unit: str = "number"  # or percent, or persons
    decimals: int = 4

    @property
    def factor(self) -> int:
        """What turns a modelled value into a published one."""
        return 100 if self.unit == "percent" else 1

    def with_unit(self, text: str) -> str:
        return Text("{} (%)", text) if self.unit == "percent" else text


def presentations(settings: Settings) -> dict[str, Presentation]:
    """Give each published indicator's label, unit and decimals."""
    found = {}
    for name, spec in settings.indicators.items():
        unit = spec.unit or ("percent" if spec.scale == "proportion" else "number")
        decimals = {"percent": 1}.get(unit, 4) if spec.decimals is None else spec.decimals
        label = Label(spec.label or in_words(name), spec.label_fr)
        found[name] = Presentation(label, unit, decimals)
        if spec.count:
            label = Label(spec.count_label or in_words(spec.count), spec.count_label_fr)
            found[spec.count] = Presentation(label, spec.count_unit, spec.count_decimals)
    return found


def title_of(settings: Settings) -> Label:
    return Label(settings.publication.title, settings.publication.title_fr)


def public_notes(rules: Publication) -> list[tuple[str, str]]:
    """Explain the method and the symbols, for the workbook and the public page."""
    unreliable = Text("Unreliable: CV above {:.1f}%.", 100 * rules.unreliable_cv)
    if rules.withhold:
        unreliable = Text("Unreliable: CV above {:.1f}%; withheld.", 100 * rules.unreliable_cv)
    method = Text(
        "Model-based estimates that combine a survey with auxiliary data. They are less certain "
        "for small areas: read each with its interval."
    )
    cv = Text("The coefficient of variation: the root mean squared error, over the estimate.")
    return [
        (Text("Method"), method),
        (Text("CV"), cv),
        (rules.caution_symbol, Text("Use with caution: CV above {:.1f}%.", 100 * rules.caution_cv)),
        (rules.unreliable_symbol, unreliable),
        ("r", Text("Revised since the previous version.")),
        (Text("Totals"), Text("Rounded or withheld figures may not add up to their totals.")),
    ]


def grade(cv: pd.Series, settings: Publication) -> pd.Series:
    """Give each CV's quality symbol. An estimate of zero has no CV, and counts as unreliable."""
    quality = pd.Series("", cv.index, dtype="str")
    quality = quality.mask(cv > settings.caution_cv, settings.caution_symbol)
    return quality.where(cv <= settings.unreliable_cv, settings.unreliable_symbol)


def public_table(estimates: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Give the public figures. No public file shows a row's figures if this leaves them out."""
    rules, parts = settings.publication, []
    for name, shown in presentations(settings).items():
        rows = estimates[estimates["indicator"] == name]
        figures = (rows[["estimate", "lower", "upper"]] * shown.factor).round(shown.decimals) + 0.0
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
    """Mark changed values with `r`. Gives the marked table, and the list of what changed."""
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
    """Put an apostrophe before any cell that a spreadsheet would run as a formula."""
    text = values.astype("str").fillna("")
    is_formula = text.str.match(_FORMULA_START)
    return text.mask(is_formula, "'" + text) if is_formula.any() else text


def formatted(table: pd.DataFrame, column: str, shown: dict[str, Presentation]) -> pd.Series:
    """Write a column's numbers with their indicator's decimals, and nothing where withheld."""
    parts = [
        with_decimals(table.loc[table["indicator"] == name, column], presentation.decimals)
        for name, presentation in shown.items()
    ]
    return pd.concat(parts).reindex(table.index)


def with_decimals(values: pd.Series, decimals: int) -> pd.Series:
    """Write numbers to a fixed number of places, and NaN as nothing."""
    codes, distinct = pd.factorize(values)
    texts = [f"{value:.{max(decimals, 0)}f}" for value in distinct.tolist()]
    return pd.Series(pd.array([*texts, ""], "str").take(codes), values.index)


def rows_of(estimates: pd.DataFrame, name: str) -> pd.DataFrame:
    """Pick one indicator's rows, indexed by area."""
    return estimates[estimates["indicator"] == name].set_index("area_id")
