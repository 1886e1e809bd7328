"""The tasks of a monthly run."""

from sae_io.exports import folder
from sae_steps import (
    drafting,
    estimation,
    evaluation,
    evaluation_report,
    ingest,
    modelling,
    publication,
    reporting,
    tabulation,
    waiting,
)
from tasks.step import step

wait_for_inputs = step(waiting.wait_for_inputs, "wait for inputs")
tabulate_persons = step(tabulation.tabulate_month, "direct estimates from microdata")
read_inputs = step(ingest.load_inputs, "read and validate inputs")
smooth_variances = step(estimation.smooth_indicator, "smooth variances: {name}")
fit_model = step(estimation.fit_indicator, "fit model: {smoothed.name}")
rake = step(estimation.rake_indicator, "rake to totals: {fitted.spec.count}")
bootstrap = step(modelling.bootstrap, "bootstrap the MSE: {fitted.name}")
check_residuals = step(modelling.check_residuals, "check residuals: {fitted.name}")
prepare_draft = step(drafting.prepare_draft, "assemble estimates")
draw_figures = step(reporting.draw_sections, "draw figures")
check_gates = step(drafting.review_draft, "check quality gates")
publish_or_hold = step(publication.publish_or_hold, "publish or hold")
update_series = step(folder.update_series, "update the series")
evaluate_month = step(evaluation.evaluate_month, "evaluate {month}")
write_evaluation = step(evaluation_report.write_evaluation, "write the tables and the report")
