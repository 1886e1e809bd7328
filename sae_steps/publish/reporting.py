"""Handing the steps' results to the review report."""

from sae_io.workspace import Workspace
from sae_report.places import told_apart
from sae_report.review import month_report
from sae_report.review.month_report import Figures
from sae_report.review.subjects import Decisions, ReportedModel, ReportedMonth
from sae_steps.check.draft import Draft
from sae_steps.check.review import Review
from sae_steps.check.sign_off import SignOff
from sae_steps.estimate.result import IndicatorResult
from sae_steps.ingest.month_inputs import product_version


def draw_figures(workspace: Workspace, draft: Draft) -> Figures:
    """Prepare the report's charts and map, which need no other month."""
    models = [reported_model(result) for result in draft.results]
    inputs = draft.inputs
    return month_report.draw_figures(workspace, inputs.month, inputs.areas, inputs.names, models)


def reported_model(result: IndicatorResult) -> ReportedModel:
    """Describe one indicator's model for the report."""
    fitted = result.fitted
    return ReportedModel(
        name=result.name,
        spec=result.spec,
        sample=result.table.sample,
        covariates=result.table.covariates,
        smoothing=fitted.smoothed.smoothing,
        design=fitted.smoothed.design,
        variance=fitted.variance,
        selection=fitted.selection,
        fit=result.fit,
        raking=result.raking,
        outliers=result.outliers,
        diagnostics=result.diagnostics,
    )


def reported_month(review: Review) -> ReportedMonth:
    """Describe a reviewed month for the report."""
    draft = review.draft
    inputs = draft.inputs
    return ReportedMonth(
        month=inputs.month,
        settings=inputs.settings,
        areas=told_apart(inputs.areas, inputs.names),
        names=inputs.names,
        tables=list(inputs.tables.values()),
        product_version=product_version(),
        fingerprint=draft.fingerprint,
        models=[reported_model(result) for result in draft.results],
        estimates=draft.estimates,
        measures=draft.measures.rows,
        rakings=draft.counts.rakings,
        parallel=review.parallel,
        revision=review.revision,
        findings=review.findings,
        past_months=review.past_months,
        last_version=review.last_version,
        version=review.version,
        draft_id=review.draft_id,
    )


def reported_decisions(sign_off: SignOff) -> Decisions:
    """Give the standing rejection, and each approver's last approval."""
    approvals = {each.by: each for each in sign_off.decisions if each.by in sign_off.approvers}
    return Decisions(sign_off.rejection, list(approvals.values()), sign_off.is_approved)
