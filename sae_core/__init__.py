"""Small area estimation as pure functions. These names are the public Python API."""

from sae_core.diagnostics.accuracy import score_estimates
from sae_core.diagnostics.outliers import OutlierTest, find_outliers
from sae_core.diagnostics.residuals import Diagnostics, compare_estimates, diagnose
from sae_core.direct.counts import counts_to_proportions, proportions_to_counts
from sae_core.direct.survey import (
    Quantity,
    Replication,
    design_quantities,
    linearised_estimates,
    replicate_estimates,
)
from sae_core.errors import ConvergenceError, DataError
from sae_core.formulas.design import Design, build_design
from sae_core.intervals import coefficient_of_variation, normal_interval
from sae_core.models.bayes.fit import BayesFit, fit_hierarchical_bayes, prior_sensitivity
from sae_core.models.bayes.gibbs import Chains
from sae_core.models.bayes.priors import Prior
from sae_core.models.fay_herriot import FayHerriotFit, fit_fay_herriot
from sae_core.models.fit import ModelFit
from sae_core.models.rao_yu.autocorrelation import estimate_autocorrelation
from sae_core.models.rao_yu.fit import RaoYuFit, fit_rao_yu
from sae_core.models.scaled.fit import ScaledFit, fit_scaled
from sae_core.models.set_aside import keep_direct
from sae_core.raking.rake import Raking, assign_groups, direct_totals, rake_fit, rake_to_totals
from sae_core.simulation.bootstrap import bootstrap_mse
from sae_core.simulation.from_model import Simulation, SimulationFrame, simulate
from sae_core.smoothing.count_variances import CountVarianceFit, fit_count_variances
from sae_core.smoothing.smooth import SmootherOptions, Smoothing, smooth_variances

__all__ = [
    "BayesFit",
    "Chains",
    "ConvergenceError",
    "CountVarianceFit",
    "DataError",
    "Design",
    "Diagnostics",
    "FayHerriotFit",
    "ModelFit",
    "OutlierTest",
    "Prior",
    "Quantity",
    "Raking",
    "RaoYuFit",
    "Replication",
    "ScaledFit",
    "Simulation",
    "SimulationFrame",
    "SmootherOptions",
    "Smoothing",
    "assign_groups",
    "bootstrap_mse",
    "build_design",
    "coefficient_of_variation",
    "compare_estimates",
    "counts_to_proportions",
    "design_quantities",
    "diagnose",
    "direct_totals",
    "estimate_autocorrelation",
    "find_outliers",
    "fit_count_variances",
    "fit_fay_herriot",
    "fit_hierarchical_bayes",
    "fit_rao_yu",
    "fit_scaled",
    "keep_direct",
    "linearised_estimates",
    "normal_interval",
    "prior_sensitivity",
    "proportions_to_counts",
    "rake_fit",
    "rake_to_totals",
    "replicate_estimates",
    "score_estimates",
    "simulate",
    "smooth_variances",
]
