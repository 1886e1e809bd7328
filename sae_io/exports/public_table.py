"""The figures as the public gets them: graded, rounded, and withheld where unreliable."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.text import Text
from sae_io.exports.breaks import BREAK
from sae_io.language.wording import Label, in_words
from schemas.settings import Settings
from schemas.settings.indicator import Indicator
from schemas.settings.table import Rate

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
    rates: dict[str, Indicator | Rate] = {**settings.indicators, **settings.rates}
    for name, rate in rates.items():
        unit = rate.unit or ("percent" if rate.scale == "proportion" else "number")
        decimals = {"percent": 1}.get(unit, 4) if rate.decimals is None else rate.decimals
        found[name] = Presentation(
            Label(rate.label or in_words(name), rate.label_fr), unit, decimals
        )
    for spec in settings.indicators.values():
        if spec.count:
            label = Label(spec.count_label or in_words(spec.count), spec.count_label_fr)
            found[spec.count] = Presentation(label, spec.count_unit, spec.count_decimals)
    for name, count in settings.counts.items():
        label = Label(count.label or in_words(name), count.label_fr)
        found[name] = Presentation(label, count.unit, count.decimals)
    return {name: found[name] for name in settings.modelled_as}


def title_of(settings: Settings) -> Label:
    return Label(settings.publication.title, settings.publication.title_fr)


def symbol_key(settings: Settings) -> dict[str, str]:
    """Say what each symbol means."""
    rules = settings.publication
    limit: str = Text("CV above {:.1f}%", 100 * rules.unreliable_cv)
    for name, width in rules.widest.items():
        label = presentations(settings)[name].label
        limit = Text("{} ({}: interval wider than {:g})", limit, label, width)
    unreliable = (
        Text("Unreliable: {}; withheld.", limit)
        if rules.withhold
        else Text("Unreliable: {}.", limit)
    )
    return {
        rules.caution_symbol: Text("Use with caution: CV above {:.1f}%.", 100 * rules.caution_cv),
        rules.unreliable_symbol: unreliable,
        "r": Text("Revised since the previous version."),
        BREAK: Text("Break in the series: the method or the boundaries changed in this month."),
    }


def public_notes(settings: Settings) -> list[tuple[str, str]]:
    """Explain the method and the symbols, for the workbook and the public page."""
    method = Text(
        "Model-based estimates that combine a survey with auxiliary data. They are less certain "
        "for small areas: read each with its interval."
    )
    cv = Text("The coefficient of variation: the root mean squared error, over the estimate.")
    notes: list[tuple[str, str]] = [
        (Text("Method"), method),
        (Text("CV"), cv),
        *symbol_key(settings).items(),
        (Text("Totals"), Text("Rounded or withheld figures may not add up to their totals.")),
    ]
    if settings.publication.measures:
        changes = Text(
            "A change is the difference of two published figures. It is clear if its interval "
            "excludes 0. A mean of rates is the ratio of the mean counts."
        )
        seasons = Text("The figures are not seasonally adjusted.")
        notes += [(Text("Changes"), changes), (Text("Seasons"), seasons)]
    return notes


def grade(rows: pd.DataFrame, name: str, settings: Settings) -> pd.Series:
    """Give the quality symbols of one indicator's rows, from their cv, lower and upper.

    An estimate of zero has no CV, and counts as unreliable unless its interval's width decides.
    """
    rules = settings.publication
    is_reliable = rows["cv"] <= rules.unreliable_cv
    if name in rules.widest:
        width = (rows["upper"] - rows["lower"]) * presentations(settings)[name].factor
        is_reliable = width <= rules.widest[name]
    quality = pd.Series("", rows.index, dtype="str")
    quality = quality.where(rows["cv"] <= rules.caution_cv, rules.caution_symbol)
    return quality.where(is_reliable, rules.unreliable_symbol)


def count_grades(estimates: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Count each indicator's areas, and those that are graded caution and unreliable."""
    rules, quality = settings.publication, estimates["quality"]
    grades = {"caution": rules.caution_symbol, "unreliable": rules.unreliable_symbol}
    marks = pd.DataFrame({name: quality == symbol for name, symbol in grades.items()})
    return marks.assign(areas=1).groupby(estimates["indicator"], sort=False).sum()


def rounded(rows: pd.DataFrame, column: str, settings: Settings) -> pd.Series:
    """Round a column as every public file does. A sum of counts is the sum of its rounded parts.

    The parts of a sum must have their rows for the same places, in the same order.
    """
    found: dict[str, np.ndarray] = {}
    positions = rows.groupby("indicator").indices
    values = rows[column].to_numpy(float)
    shown = presentations(settings)
    for name in (each for each in settings.derivation.names if each in positions):
        own = values[positions[name]] * shown[name].factor
        parts = settings.counts[name].added if name in settings.counts else []
        if parts and all(len(found.get(part, ())) == len(own) for part in parts):
            own = np.sum([found[part] for part in parts], axis=0)
        found[name] = own.round(shown[name].decimals) + 0.0
    whole = np.empty(len(rows))
    for name, own in found.items():
        whole[positions[name]] = own
    return pd.Series(whole, rows.index)


def public_figures(rows: pd.DataFrame, value: pd.Series, settings: Settings) -> pd.DataFrame:
    """Give unit, value, lower, upper and cv_percent, with no figure where one is withheld."""
    shown = presentations(settings)
    figures = pd.DataFrame({"value": value, "lower": np.nan, "upper": np.nan})
    for name, at in rows.groupby("indicator").indices.items():
        limits = rows[["lower", "upper"]].iloc[at] * shown[name].factor
        figures.iloc[at, 1:] = limits.round(shown[name].decimals) + 0.0
    if settings.publication.measures:  # a sum or a difference of rounded figures may lie outside
        figures = figures.assign(
            lower=figures["lower"].clip(upper=value), upper=figures["upper"].clip(value)
        )
    figures["cv_percent"] = (rows["cv"] * 100).round(1)
    if settings.publication.withhold:
        figures = figures.mask(rows["quality"] == settings.publication.unreliable_symbol, axis=0)
    units = looked_up(rows["indicator"], {name: each.unit for name, each in shown.items()})
    return pd.concat([units.rename("unit"), figures], axis=1)


def public_table(estimates: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Give the public figures. No public file shows a row's figures if this leaves them out."""
    named = estimates[["month", "area_id", "area_name", "province", "indicator"]]
    figures = public_figures(estimates, rounded(estimates, "estimate", settings), settings)
    return named.join(figures).assign(quality=estimates["quality"], symbol="")


def looked_up(keys: pd.Series, texts: Mapping[str, str] | Callable[[str], str]) -> pd.Series:
    """Give each key's text, working it out once for each distinct key."""
    codes, distinct = pd.factorize(keys)
    found = [texts(key) if callable(texts) else texts[key] for key in distinct]
    return pd.Series(pd.array(found, "str").take(codes), keys.index)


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
