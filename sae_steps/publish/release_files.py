"""The files of a release, a held draft or a preview."""

import json
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

from sae_io.exports.breaks import BREAKS, Breaks
from sae_io.exports.csv_writing import csv_text, write_csv
from sae_io.exports.place_names import NAMES
from sae_io.store.attempts import MonthState
from sae_io.store.entries import Entry
from sae_io.store.release import figures_hash, seal
from sae_io.system.durable import now
from sae_report.public.relations import relations_of
from sae_report.review.month_report import Figures, month_report
from sae_report.review.verdict import verdict_of
from sae_steps.check.draft import Draft
from sae_steps.check.review import Review
from sae_steps.check.sign_off import SignOff
from sae_steps.estimate.result import IndicatorResult
from sae_steps.estimate.rows import describe_model
from sae_steps.ingest.month_inputs import product_version
from sae_steps.ingest.places import places_above, regions_of
from sae_steps.ingest.published import EARLIER
from sae_steps.publish.corrections import CORRECTIONS
from sae_steps.publish.public_folder import RELATIONS, SHAPES, PublicContent, write_public_folder
from sae_steps.publish.reporting import reported_decisions, reported_month

_PACKAGES = ["numpy", "scipy", "pandas", "formulaic", "pandera", "great-expectations", "prefect"]


def write_release(
    folder: Path,
    review: Review,
    figures: Figures,
    state: MonthState,
    sign_off: SignOff,
    *,
    is_preview: bool = False,
) -> None:
    """Fill an empty folder. With its inputs and sae.toml it is a workspace of its own."""
    inputs = review.draft.inputs
    estimates = review.draft.estimates
    measures = review.draft.measures
    write_csv(folder / "estimates.csv", estimates)
    write_csv(folder / "measures.csv", measures.rows)
    if measures.published.keys:
        measures.published.rows.to_parquet(folder / EARLIER, index=False)
    texts = {f"inputs/{name}.csv": text for name, text in inputs.stored.items()}
    for earlier in inputs.history:
        texts |= {
            f"inputs/{earlier.month}/{name}.csv": text for name, text in earlier.stored.items()
        }
    texts |= {suite.file: suite.text for suite in inputs.suites}
    details = {result.name: result.fitted.details for result in review.draft.results}
    texts["details.csv"] = csv_text(pd.concat(details, names=["indicator"]).reset_index())
    texts["sae.toml"] = tomlkit.dumps(inputs.settings.as_used())
    month = reported_month(review)
    verdict = verdict_of(month, state, reported_decisions(sign_off), is_preview)
    texts["report.html"] = month_report(month, figures, verdict)
    is_public = inputs.settings.publication.measures
    relations = _relations(review.draft) if is_public else None
    breaks = asdict(review.breaks) if review.breaks != Breaks() else None
    beside = {
        SHAPES: figures.shapes,
        RELATIONS: relations,
        BREAKS: breaks,
        NAMES: inputs.names.french,
    }
    for name, data in beside.items():
        if data:
            texts[name] = json.dumps(data, separators=(",", ":"))
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="")
    content = PublicContent(
        estimates,
        measures.rows if is_public else None,
        inputs.settings,
        review.version,
        review.coordinates,
        figures.shapes,
        relations,
        review.breaks,
        inputs.names,
        made_at=now(),
    )
    write_public_folder(folder / "public", content, review.revises)
    status = "preview" if is_preview else state
    seal(folder, _manifest(review, status, content.made_at, sign_off.decisions))


def _relations(draft: Draft) -> dict[str, Any]:
    inputs = draft.inputs
    places = places_above(inputs, regions_of(inputs))
    measures = draft.measures
    return relations_of(places, measures.rows, measures.correlations, inputs.settings)


def _manifest(review: Review, status: str, made_at: str, decisions: list[Entry]) -> dict[str, Any]:
    inputs = review.draft.inputs
    earlier = review.last_month
    return {
        "month": inputs.month,
        "version": review.version,
        "revises": review.revises.version if review.revises else 0,
        "status": status,
        "created_at": made_at,
        "fingerprint": review.draft.fingerprint,
        "content_hash": inputs.content_hash,
        "draft": review.draft_id,
        "packages": {
            "sae-pipeline": product_version(),
            "python": platform.python_version(),
            **{name: version(name) for name in _PACKAGES},
        },
        "inputs": {
            name: {"file": table.file, "rows": len(table.rows), **table.reading}
            for name, table in inputs.tables.items()
        },
        "corrections": [each.name for each in CORRECTIONS],
        "window": inputs.settings.window,
        "history": {
            each.month: {"source": each.source, "rows_hash": each.rows_hash}
            for each in inputs.history
        },
        "figures": figures_hash(review.draft.estimates),
        "keeps_method": review.keeps_method,
        "rests_on": review.draft.rests_on,
        "coordinates": review.coordinates,
        "compared_with": {"month": earlier.month, "version": earlier.version} if earlier else None,
        "models": {result.name: _describe_result(result) for result in review.draft.results},
        "raking": {n: groups.to_dict("index") for n, groups in review.draft.counts.rakings.items()},
        "warnings": review.warnings,
        "findings": [asdict(finding) for finding in review.findings],
        "approvals": approvals_of(decisions),
    }


def approvals_of(decisions: list[Entry]) -> list[dict[str, Any]]:
    """Describe decisions as a manifest lists them."""
    return [
        {
            "draft": each.draft,
            "approved": each.event == "approved",
            "by": each.by,
            **({"account": each.account} if each.account else {}),
            "reason": each.reason,
            "at": each.at,
        }
        for each in decisions
    ]


def _describe_result(result: IndicatorResult) -> dict[str, Any]:
    return describe_model(result.fitted) | {
        "diagnostics": result.diagnostics.statistics,
        "outliers": list(result.outliers.outliers),
        "outlier_critical_value": result.outliers.critical_value,
        "raking": result.raking.groups.to_dict("index") if result.raking else None,
    }
