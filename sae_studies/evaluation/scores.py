"""Running candidate settings over past months, without publishing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sae_core import coefficient_of_variation, normal_interval
from sae_io.inputs.tables import read_input
from sae_io.workspace import Workspace, read_toml
from sae_steps.estimate.result import IndicatorResult
from sae_steps.failures import blaming
from sae_steps.ingest.history import History
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.read import history_of, ingest_month
from sae_steps.month import estimate_month
from sae_studies.evaluation.formulas import score_formulas
from sae_studies.evaluation.prediction import predict_left_out, usual_folds
from sae_studies.variations import for_each_indicator, merged
from schemas.months import month_number
from schemas.problems import InputError, refuse
from schemas.settings import AREA_TYPE, parse_settings
from schemas.tables.across_tables import check_across
from schemas.tables.well_formed import check_table, input_schema

CURRENT, DIRECT = "current", "direct"


class Candidate:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.history: History = history_of(workspace)


@dataclass(frozen=True)
class MonthScores:
    estimates: pd.DataFrame  # those that have a reference value
    predictions: pd.DataFrame  # of each direct estimate, without it
    parameters: pd.DataFrame
    formulas: pd.DataFrame


def candidates_of(
    workspace: Workspace, files: Iterable[Path], variations: Mapping[str, dict[str, Any]]
) -> dict[str, Candidate]:
    """Make a workspace for each set of settings that is to be compared.

    The current settings; each file laid over them; each variation made to every indicator.
    """
    base = read_toml(workspace.config)
    overlays: dict[str, dict[str, Any]] = {CURRENT: {}}
    for path in files:
        overlays[path.stem if path.stem not in (*overlays, DIRECT) else str(path)] = read_toml(path)
    overlays |= {name: for_each_indicator(base, keys) for name, keys in variations.items()}
    return {
        name: Candidate(Workspace(workspace.config, parse_settings(merged(base, overlay), name)))
        for name, overlay in overlays.items()
    }


def evaluate_month(
    candidates: dict[str, Candidate], month: str, folds: int | None = None
) -> MonthScores:
    """Run every candidate on one month, and gather what they are scored on."""
    estimates = []
    predictions = []
    parameters = []
    formulas = []
    has_history = any(each.workspace.settings.window > 1 for each in candidates.values())
    for name, candidate in candidates.items():
        inputs = ingest_month(candidate.workspace, month, history=candidate.history)
        with blaming(f"{month}, {name}"):
            draft = estimate_month(inputs)
        results = draft.results
        rows = draft.estimates
        if name == CURRENT:
            reference = _reference(candidate.workspace, inputs)
            types = inputs.area_type
            estimates.append(as_direct(rows, inputs).assign(estimator=DIRECT))
            for result in results:
                specs = (
                    each.workspace.settings.indicators[result.name] for each in candidates.values()
                )
                formulas.append(score_formulas(result.fitted, [spec.formula for spec in specs]))
        estimates.append(rows.assign(estimator=name))
        groups = usual_folds(len(inputs.areas), has_history=has_history) if folds is None else folds
        predictions += [
            predict_left_out(each.fitted, groups).assign(estimator=name) for each in results
        ]
        parameters += [_parameters(result).assign(estimator=name) for result in results]
    joined = pd.concat(estimates).merge(reference, on=["area_id", "indicator"])
    predicted = pd.concat(predictions)
    if types is not None:
        joined[AREA_TYPE] = joined["area_id"].map(types)
        predicted[AREA_TYPE] = predicted.index.map(types)
    tables = (joined, predicted, pd.concat(parameters), pd.concat(formulas))
    return MonthScores(*(t.assign(month=month, period=month_number(month)) for t in tables))


def _reference(workspace: Workspace, inputs: MonthInputs) -> pd.DataFrame:
    areas = inputs.tables["areas"]
    try:
        table = read_input(workspace, "reference", inputs.month, areas)
    except InputError as error:
        if not all(problem.awaited for problem in error.problems):
            raise
        return pd.DataFrame({"area_id": [], "indicator": []}, dtype="str").assign(value=0.0)
    problems = check_table(table, input_schema("reference", inputs.settings))
    if problems := [
        *problems,
        *check_across({"areas": areas, "reference": table}, inputs.settings),
    ]:
        raise InputError(problems)
    if not table.rows["indicator"].isin(list(inputs.settings.modelled_as)).any():
        known = ", ".join(inputs.settings.modelled_as)
        raise refuse(table.file, f"no row of {inputs.month} is for {known}", column="indicator")
    return table.rows[["area_id", "indicator", "value"]].dropna()


def as_direct(rows: pd.DataFrame, inputs: MonthInputs) -> pd.DataFrame:
    """Put the survey's own estimates and intervals in place of the model's."""
    direct = rows["direct"]
    variance = rows["direct_variance"]
    level = next(iter(inputs.settings.indicators.values())).confidence
    limits = normal_interval(direct, variance, level=level)
    return rows.assign(estimate=direct, cv=coefficient_of_variation(direct, variance), **limits)


def _parameters(result: IndicatorResult) -> pd.DataFrame:
    table = result.fit.coefficients.copy()
    table.loc["model variance", "estimate"] = result.fit.model_variance
    return table.reset_index(names="parameter").assign(indicator=result.name)
