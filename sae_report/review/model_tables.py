"""The tables that assess one fitted model."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from sae_core import ModelFit, Selection
from sae_core.text import Text
from sae_io.exports.public_table import Presentation
from sae_report.tables import Listing, area_links, table_of

_MOST_DOUBTED = 20
_EVEN_ODDS = 0.5
_MOVES = {"start": Text("Start"), "drop": Text("Drop"), "add": Text("Add")}
_IN_WORDS = {  # the methods and smoothers whose names are English; the rest are initials or names
    "scaled": Text("scaled"),
    "space-time": Text("space-time"),
    "robust": Text("robust"),
    "mix": Text("REML, adjusted if it gives 0"),
    "adjusted-reml": Text("adjusted REML"),
    "adjusted-ml": Text("adjusted ML"),
    "predicted": Text("predicted"),
    "none": Text("none"),
    "model-1": Text("model 1"),
    "gvf-naive": Text("naive GVF"),
}
_BY_GROUP = {  # each column's header, and what it is multiplied by
    "direct_cv": (Text("Direct CV (%)"), 100),
    "cv": (Text("Model CV (%)"), 100),
    "efficiency": (Text("Mean efficiency"), 1),
    "least_efficiency": (Text("Least"), 1),
    "greatest_efficiency": (Text("Greatest"), 1),
    "direct_efficiency": (Text("Against the direct variance"), 1),
    "raked_efficiency": (Text("After raking"), 1),
    "raked_direct_efficiency": (Text("After raking, against the direct variance"), 1),
    "mean_residual": (Text("Mean residual"), 1),
    "residual_sd": (Text("SD of residuals"), 1),
}


@dataclass(frozen=True)
class Naming:
    """What a report calls things."""

    indicator: Presentation
    areas: pd.Series  # names, by id
    column: Callable[[str], str]
    term: Callable[[str], str]


def method_in_words(name: str) -> str:
    """Give the name of a method or a smoother so that it can be translated."""
    return _IN_WORDS.get(name, name)


def coefficient_listing(fits: dict[str, ModelFit], naming: Naming) -> Listing:
    """Tabulate the coefficients of one fit, or of several side by side, by their labels."""
    terms = next(iter(fits.values())).coefficients.index
    columns: dict[str, object] = {Text("Term"): list(map(naming.term, terms))}
    for name, fit in fits.items():
        estimate = fit.coefficients["estimate"]
        error = fit.coefficients["standard_error"]
        own = {Text("Estimate"): estimate, Text("Standard error"): error, "t": estimate / error}
        columns |= {Text("{}: {}", name, key) if name else key: v for key, v in own.items()}
    title = Text("Fixed effects") if len(fits) > 1 else Text("Coefficients")
    note = Text(
        "Coefficients and variances are on the model's scale, where a rate is a proportion."
    )
    return Listing(title, table_of(columns), note if naming.indicator.factor != 1 else "")


def size_labels(groups: pd.Index) -> list[str]:
    """Word the labels of `sample_size_groups` so that they can be translated."""
    ranges = (str(label).split(" to ") for label in groups)
    return [Text("{} to {}", *ends) if len(ends) == 2 else ends[0] for ends in ranges]


def group_listing(title: str, header: str, labels: list[str], groups: pd.DataFrame) -> Listing:
    """Tabulate precision and residuals for groups of areas, as `diagnose` gives them."""
    figures = {text: factor * groups[k] for k, (text, factor) in _BY_GROUP.items() if k in groups}
    note = Text(
        "Efficiency is the sampling variance, as smoothed, over the MSE. Above 1 is a gain."
    )
    rows = table_of({header: labels, Text("Areas"): groups["areas"]} | figures)
    return Listing(title, rows, note, decimals=dict.fromkeys(figures, 1))


def doubted_listing(local: pd.DataFrame, naming: Naming) -> Listing | None:
    """List the areas whose direct estimate is likely to be the better one, if there are any."""
    doubted = local[local["d1"] < _EVEN_ODDS].nsmallest(_MOST_DOUBTED, "d1")
    columns = {
        Text("Area"): area_links(doubted.index, naming.areas),
        Text("Chance that the model is better (%)"): 100 * doubted["d1"],
        Text("Design-based p-value"): doubted["d2"],
    }
    decimals: dict[str, int] = dict(zip(list(columns)[1:], (0, 2), strict=True))
    title = Text("Where the direct estimate may be better")
    return Listing(title, table_of(columns), decimals=decimals) if len(doubted) else None


def selection_listing(selection: Selection, fitted_formula: str) -> Listing:
    """Show each step of a stepwise selection, and whether the estimates follow its formula."""
    steps = selection.steps
    criterion = selection.criterion.upper()
    columns = {
        Text("Step"): [_MOVES[move] for move in steps["move"]],
        Text("Term"): steps["term"],
        criterion: steps["value"],
    }
    note = Text(
        "Proposed formula: {}. The estimates are those of the formula as set.", selection.formula
    )
    if fitted_formula == selection.formula:
        note = Text("The estimates are those of the selected formula: {}.", selection.formula)
    return Listing(Text("Stepwise selection"), table_of(columns), note, decimals={criterion: 2})
