"""Small area estimation as pure functions. These names are the public Python API."""

from sae_core.diagnostics.accuracy import score_estimates
from sae_core.diagnostics.local import local_diagnostics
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
from sae_core.example import example_inputs
from sae_core.formulas.design import Design, build_design
from sae_core.intervals import coefficient_of_variation, normal_interval
from sae_core.models.bayes.fit import BayesFit, fit_hierarchical_bayes, prior_sensitivity
from sae_core.models.bayes.gibbs import Chains
from sae_core.models.bayes.linked import LinkedBayesFit, fit_linked_bayes
from sae_core.models.bayes.priors import Prior
from sae_core.models.fay_herriot import FayHerriotFit, fit_fay_herriot
from sae_core.models.fit import ModelFit
from sae_core.models.interface import ModelInputs, VarianceFunction
from sae_core.models.measurement_error import MeasurementErrorFit, fit_measurement_error
from sae_core.models.rao_yu.autocorrelation import estimate_autocorrelation
from sae_core.models.rao_yu.fit import RaoYuFit, fit_rao_yu
from sae_core.models.robust import RobustFit, fit_robust
from sae_core.models.scaled.fit import ScaledFit, fit_scaled
from sae_core.models.selection import Selection, select_terms
from sae_core.models.set_aside import keep_direct
from sae_core.models.space_time.fit import SpaceTimeFit, fit_space_time
from sae_core.models.spatial.autocorrelation import spatial_autocorrelation
from sae_core.models.spatial.fit import SpatialFit, fit_spatial
from sae_core.models.summary import Summary
from sae_core.models.transformed import TransformedFit, fit_transformed
from sae_core.raking.rake import Raking, assign_groups, direct_totals, rake_fit, rake_to_totals
from sae_core.raking.spreading import augmented_covariates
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
    "LinkedBayesFit",
    "MeasurementErrorFit",
    "ModelFit",
    "ModelInputs",
    "OutlierTest",
    "Prior",
    "Quantity",
    "Raking",
    "RaoYuFit",
    "Replication",
    "RobustFit",
    "ScaledFit",
    "Selection",
    "Simulation",
    "SimulationFrame",
    "SmootherOptions",
    "Smoothing",
    "SpaceTimeFit",
    "SpatialFit",
    "Summary",
    "TransformedFit",
    "VarianceFunction",
    "assign_groups",
    "augmented_covariates",
    "bootstrap_mse",
    "build_design",
    "coefficient_of_variation",
    "compare_estimates",
    "counts_to_proportions",
    "design_quantities",
    "diagnose",
    "direct_totals",
    "estimate_autocorrelation",
    "example_inputs",
    "find_outliers",
    "fit_count_variances",
    "fit_fay_herriot",
    "fit_hierarchical_bayes",
    "fit_linked_bayes",
    "fit_measurement_error",
    "fit_rao_yu",
    "fit_robust",
    "fit_scaled",
    "fit_space_time",
    "fit_spatial",
    "fit_transformed",
    "keep_direct",
    "linearised_estimates",
    "local_diagnostics",
    "normal_interval",
    "prior_sensitivity",
    "proportions_to_counts",
    "rake_fit",
    "rake_to_totals",
    "replicate_estimates",
    "score_estimates",
    "select_terms",
    "simulate",
    "smooth_variances",
    "spatial_autocorrelation",
]
