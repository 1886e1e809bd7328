"""The tasks of a monthly run."""

from sae_steps import estimation, ingest, publication, waiting
from tasks.step import step

wait_for_inputs = step(waiting.wait_for_inputs, "wait for inputs")
read_inputs = step(ingest.load_inputs, "read and validate inputs")
smooth_variances = step(estimation.smooth_indicator, "smooth variances: {name}")
fit_model = step(estimation.fit_indicator, "fit model: {smoothed.name}")
rake = step(estimation.rake_indicator, "rake to totals: {fitted.spec.count}")
check_residuals = step(estimation.check_residuals, "check residuals: {fitted.name}")
prepare_draft = step(publication.prepare_draft, "assemble estimates")
publish = step(publication.publish, "publish")
