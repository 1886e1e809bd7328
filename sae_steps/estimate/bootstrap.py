"""Put a bootstrap MSE in place of the analytic one."""

from dataclasses import replace

from sae_core import Raking, bootstrap_mse, normal_interval
from sae_steps.estimate.fit import Fitted


def bootstrap_indicator(fitted: Fitted, raking: Raking | None) -> tuple[Fitted, Raking | None]:
    """Replace the MSE of the fit and of its raking. The analytic one is kept as a detail."""
    spec = fitted.table.spec
    fit = fitted.fit
    variances_vary = spec.smoother != "none" or spec.estimated_variances
    smoothing = fitted.smoothed.smoothing if variances_vary else None
    found = bootstrap_mse(
        fit, smoothing, raking, replicates=spec.bootstrap_replicates, seed=spec.seed
    )
    analytic = fit.areas["mse"]
    final = found["mse"]
    if raking:
        scale = raking.areas["population"] ** 2
        analytic = raking.areas["mse"] / scale
        final = found["raked_mse"] / scale
        areas = raking.areas.assign(mse=found["raked_mse"])
        if spec.interval == "plain":
            limits = normal_interval(areas["estimate"], areas["mse"], level=spec.confidence)
            areas[["lower", "upper"]] = limits
        raking = replace(raking, areas=areas)
    statistics = {**fit.statistics, "bootstrap_over_analytic_mse": float((final / analytic).mean())}
    areas = fit.areas.assign(mse=found["mse"], analytic_mse=analytic)
    return replace(fitted, fit=replace(fit, areas=areas, statistics=statistics)), raking
