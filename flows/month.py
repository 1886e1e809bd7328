"""A month from its files to the public: ingest, smooth, fit, rake, check, publish and deliver."""

from prefect.states import State

from flows.month_run import MonthRun
from flows.tracking import tracked_flow
from sae_steps.failures import Refusals
from sae_steps.publish.publish import keep_unchanged
from tasks.check import (
    assemble_estimates,
    check_expectations,
    check_gates,
    check_residuals,
    run_former_method,
)
from tasks.deliver import deliver_release
from tasks.fit import bootstrap_mse, fit_model
from tasks.ingest import read_inputs
from tasks.measure import draw_measures
from tasks.publish import draw_figures, publish_release
from tasks.rake import rake_counts, rake_to_totals
from tasks.smooth import smooth_variances


@tracked_flow("sae-month")
def run_month(config: str, month: str = "", keep_method: bool = False) -> State:
    """Estimate, check and publish one month.

    Args:
        config: The full path of the workspace's sae.toml.
        month: The month to publish, such as 2023-12. Leave it empty to take the month from the
            run's scheduled time, less the publication lag.
        keep_method: Correct the month under the settings that it was published with.
    """
    with MonthRun(config, month, keep_method) as run:  # locks, records the state and notifies
        while run.has_inputs_to_read():  # a scheduled run waits for them, and again if they change
            inputs = read_inputs(run.workspace, run.month)

        run.outcome = keep_unchanged(run.workspace, inputs)
        if run.outcome is None:
            results = []
            with Refusals() as refusals:
                for name, spec in inputs.settings.indicators.items():
                    with refusals.gathering():
                        smoothed = smooth_variances(inputs, name)
                        fitted = fit_model(smoothed)
                        raking = rake_to_totals(fitted) if spec.is_raked else None
                        if spec.repeats_every_step:
                            fitted, raking = bootstrap_mse(fitted, raking)
                        results.append(check_residuals(fitted, raking))
            counts = rake_counts(inputs, results)
            measures = draw_measures(run.workspace, counts)
            draft = assemble_estimates(counts, measures)
            figures = draw_figures(run.workspace, draft)
            findings = check_expectations(run.workspace, draft)
            review = check_gates(run.workspace, draft, findings)
            if review.former_method:
                review = run_former_method(run.workspace, review)
            run.require_go_ahead(review)
            run.outcome = publish_release(run.workspace, review, figures)

        if run.has_something_to_deliver():
            run.deliveries = deliver_release(run.workspace, run.month)
    return run.state
