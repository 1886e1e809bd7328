"""An evaluation's tables and its offline report."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import pandas as pd

from sae_core import DataError, score_estimates
from sae_core.diagnostics.accuracy import ALL_SAMPLED, by_area_type, by_sample_size
from sae_io.delivery.destination import require_private
from sae_io.system.durable import write_whole
from sae_io.workspace import Workspace
from sae_report.charts import PALETTE, Chart
from sae_report.page import Section, render_page
from sae_report.tables import Listing
from sae_studies.evaluation.scores import MonthScores
from schemas.settings import AREA_TYPE

_NOTES = {
    "accuracy": (
        "Accuracy against the reference",
        "Means over areas and months. coverage is the share of reference values in the interval. "
        "change_error is the error of the month-to-month change, relative to the value.",
    ),
    "prediction": (
        "Prediction of areas left out",
        "Each direct estimate against a refit without its area, so sampling error is included. "
        "squared_residual is near 1 if the variances are right.",
    ),
    "accuracy_by_type": ("Accuracy by type of area", "Unsampled areas count too."),
    "prediction_by_type": ("Prediction by type of area", ""),
    "stability": (
        "Stability over the months",
        "A coefficient whose sd is well above its mean standard error really moves.",
    ),
    "formulas": (
        "Knots and covariates",
        "Lower is better. aic and bic are monthly means, less those of the formula as set. "
        "cross_validation is the weighted squared error of leave-one-area-out prediction.",
    ),
}


def evaluation_folder(workspace: Workspace, first: str, last: str, out: Path | None) -> Path:
    """Choose the folder for an evaluation's files, where the public cannot see them."""
    folder = out or workspace.root / "evaluations" / f"{first}_{last}"
    require_private(workspace, folder)
    if folder.is_file():
        raise DataError(f"{folder} is a file; choose a folder")
    return folder


def write_evaluation(scores: list[MonthScores], folder: Path) -> list[Listing]:
    """Write the tables and the report, and give the headline tables."""
    estimates, predictions, parameters, formulas = (
        pd.concat([getattr(month, name) for month in scores], ignore_index=True)
        for name in ("estimates", "predictions", "parameters", "formulas")
    )
    tables = {} if estimates.empty else {"accuracy": score_estimates(estimates)}
    if tables and AREA_TYPE in estimates:
        tables["accuracy_by_type"] = score_estimates(estimates, by_type=True)
    measures = ["absolute_error", "squared_residual", "coverage"]
    if not predictions.empty:
        tables["prediction"] = by_sample_size(predictions, measures)
        if AREA_TYPE in predictions:
            tables["prediction_by_type"] = by_area_type(predictions, measures)
    tables["stability"] = _stability(parameters)
    tables["formulas"] = _formulas(formulas)
    sections = {
        name: Section(_NOTES[name][0], _NOTES[name][1], listings=[Listing("", table)])
        for name, table in tables.items()
    }
    if "accuracy" in tables:
        errors = estimates[(estimates["sample_size"] > 0) & (estimates["value"] != 0)]
        errors = errors.assign(error=(errors["estimate"] / errors["value"] - 1).abs())
        reading = "The mean over sampled areas. A candidate should win in most months."
        sections["accuracy"].charts += _by_month(errors, "error", "relative error", reading)
    variances = parameters[parameters["parameter"] == "model variance"]
    reading = "Large swings mean that the weight on the survey swings too."
    sections["stability"].charts += _by_month(variances, "estimate", "model variance", reading)
    title = f"Evaluation, {parameters['month'].min()} to {parameters['month'].max()}"
    page = render_page(title, None, list(sections.values()), languages=["en"])
    for name in _NOTES.keys() - tables.keys():
        (folder / f"{name}.csv").unlink(missing_ok=True)  # from an earlier run
    for name, table in tables.items():
        write_whole(folder / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
    write_whole(folder / "report.html", page)
    return _headlines(tables, set(estimates["indicator"]) >= set(predictions["indicator"]))


def _headlines(tables: dict[str, pd.DataFrame], all_have_reference: bool) -> list[Listing]:
    shown = dict(tables)
    del shown["stability"]
    if all_have_reference:
        shown.pop("prediction", None)
        shown.pop("prediction_by_type", None)
    elif "accuracy" in shown:
        shown["prediction"] = shown["prediction"].query(f"sample_size == '{ALL_SAMPLED}'")
    return [Listing(_NOTES[name][0], table) for name, table in shown.items()]


def _stability(parameters: pd.DataFrame) -> pd.DataFrame:
    grouped = parameters.groupby(["indicator", "estimator", "parameter"], sort=False)
    table = grouped["estimate"].agg(["mean", "std", "min", "max"]).rename(columns={"std": "sd"})
    return table.assign(mean_standard_error=grouped["standard_error"].mean()).reset_index()


def _formulas(formulas: pd.DataFrame) -> pd.DataFrame:
    grouped = formulas.groupby(["indicator", "formula"], sort=False)
    table = grouped[["aic", "bic", "cross_validation"]].mean(skipna=False)
    table[["aic", "bic"]] -= table[["aic", "bic"]].groupby("indicator").transform("first")
    return table.reset_index()


def _by_month(rows: pd.DataFrame, column: str, label: str, reading: str) -> Iterator[Chart]:
    colours = dict(zip(sorted(rows["estimator"].unique(), key="direct".__eq__), cycle(PALETTE)))
    for name, part in rows.groupby("indicator", sort=False):
        table = part.pivot_table(column, "month", "estimator")
        chart = Chart(f"{name}: {label}", reading, "month", label, y_rules=[0])
        chart.column_names = list(table.index)
        for estimator, values in table.items():
            chart.line(range(len(table)), values, colours[estimator], estimator)
            chart.points(range(len(table)), values.to_numpy(), colours[estimator], estimator)
        yield chart
