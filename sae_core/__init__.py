"""Small area estimation as pure functions. These names are the public Python API."""

from sae_core.accuracy import score_estimates
from sae_core.area_model import ModelFit
from sae_core.autocorrelation import estimate_autocorrelation
from sae_core.bootstrap import bootstrap_mse
from sae_core.count_variances import CountVarianceFit, fit_count_variances
from sae_core.counts import counts_to_proportions, proportions_to_counts
from sae_core.diagnostics import Diagnostics, compare_estimates, diagnose
from sae_core.errors import ConvergenceError, DataError
from sae_core.fay_herriot import FayHerriotFit, fit_fay_herriot
from sae_core.formula import Design, build_design
from sae_core.gibbs import Chains
from sae_core.hierarchical_bayes import BayesFit, fit_hierarchical_bayes, prior_sensitivity
from sae_core.intervals import coefficient_of_variation, normal_interval
from sae_core.outliers import OutlierTest, find_outliers
from sae_core.priors import Prior
from sae_core.raking import Raking, assign_groups, direct_totals, rake_fit, rake_to_totals
from sae_core.rao_yu import RaoYuFit, fit_rao_yu
from sae_core.set_aside import keep_direct
from sae_core.simulation import Simulation, SimulationFrame, simulate
from sae_core.smoothing import SmootherOptions, Smoothing, smooth_variances
from sae_core.survey import (
    Quantity,
    Replication,
    design_quantities,
    linearised_estimates,
    replicate_estimates,
)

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
