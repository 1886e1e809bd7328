"""What each check's finding suggests, and what a reviewer can do about it."""

from sae_core.text import Text

_LOST_ROWS = Text(
    "Rows may have been lost on the way. Compare the direct estimates with the survey's own file."
)
_VARIANCES = Text(
    "The intervals and the weights rest on these variances. Check the column's units and cells."
)
_AUXILIARY = Text(
    "A slip in the auxiliary data moves every prediction. Compare that column with its source."
)
_ONE_AREA = Text(
    "It may be a typing error or a real local event. Check that area's inputs, and keep them if "
    "they are right."
)
_POOR_FIT = Text(
    "The covariates may miss something, so the estimates may lean one way. Look at the residual "
    "plots, and ask a methodologist if it recurs."
)
_LEVEL = Text(
    "Either the units changed, or there was a real shock. Compare with the published totals."
)
_METHOD = Text("The errors may be misstated. Show this to a methodologist before it recurs.")
_CHOICE = Text("Read what it says, and correct the inputs or the settings if it is not as meant.")

ADVICE = {
    **dict.fromkeys(
        ["missing_province", "unsampled_population", "unsampled_size", "lost_sample", "cut_short"],
        _LOST_ROWS,
    ),
    **dict.fromkeys(["design_effect", "area_variance", "total_variance", "dispersion"], _VARIANCES),
    **dict.fromkeys(
        ["covariate_gap", "auxiliary_change", "auxiliary_range", "auxiliary_shift"], _AUXILIARY
    ),
    **dict.fromkeys(["auxiliary_size", "population_change"], _AUXILIARY),
    **dict.fromkeys(["outlier", "rate_factor", "cooks_distance", "break"], _ONE_AREA),
    **dict.fromkeys(["area_change", "out_of_range", "implied_rate"], _ONE_AREA),
    **dict.fromkeys(["goodness_of_fit", "predictive_p", "bias"], _POOR_FIT),
    **dict.fromkeys(["level_change", "level_jump"], _LEVEL),
    **dict.fromkeys(["model", "one_variance"], _METHOD),
    **dict.fromkeys(["input", "settings", "expectation", "own_denominator"], _CHOICE),
    **dict.fromkeys(
        ["repeated_month", "repeated_auxiliary"],
        Text("An old file may have been sent as a new one. Ask its sender for this month's."),
    ),
    "impossible_zeros": Text("These zeros pull the estimates down. Leave missing cells empty."),
    "raking_factor": Text(
        "The areas and their total disagree. Check that both are of this month and in one unit."
    ),
    "normality": Text(
        "A few areas may be far off, or the samples may be very small, so some intervals may be "
        "too short. Check the areas at the ends of the Q-Q plot."
    ),
    "mixing": Text("The figures would differ on another run. Set more iterations, and run again."),
    "withheld_change": Text(
        "The public would lose figures that it had. Check the sample sizes and the variances."
    ),
    "history": Text("That month feeds this one. Correct its inputs, or accept them with this one."),
    "boundary_change": Text("Undeclared, it shows as a false movement. Declare it, and run again."),
    "method_change": Text(
        "The change may look like a real movement. Read the parallel run before you accept it."
    ),
    "revision": Text("This run would split the revision. Finish or reject that first."),
    "withdrawn": Text("The same mistake would go out again. Correct its cause first."),
    "approval": Text("Nothing need be wrong. Read the report, and then approve or reject it."),
}
