"""`sae fit`: one model on one table."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from sae_cli import options
from sae_cli.console import format_listing, say, warn
from sae_cli.options import flag, option
from sae_cli.reading import Read, parse_pairs, source_of

_SMOOTHERS = (
    "gvf-naive, gvf-rb, gvf-hby, deff, deff-simple, asm, wasm, predicted, "
    "lbb-rb, lbb-hby, hl-1 to hl-5, model-1"
)
_METHODS = (
    "mix (the default), reml, ml, fh, adjusted-reml, adjusted-ml, hb or scaled. "
    "adjusted-reml-yl and adjusted-ml-yl are Yoshimori and Lahiri's."
)
_BENCHMARKS = (
    "ratio, difference, mse-share, datta, pfeffermann-barnard or augmented; needs --population."
)
_PRIORS = "For hb: flat (the default) and flat-sd are free of units; paper is IG(0.0001, 0.0001)."


def fit(
    file: options.File,
    formula: Annotated[str, option("F", 'Such as "y ~ x + C(region)".')],
    area: Annotated[str, option("COL", "The column of area ids.")],
    variance: options.Variance = None,
    se: options.StandardError = None,
    n: Annotated[str | None, option("COL", "Sample sizes.")] = None,
    smooth: Annotated[str, option("NAME", f"Smooth every variance: {_SMOOTHERS}.")] = "none",
    rate: options.Rate = None,
    weights: options.Weights = None,
    gvf_formula: options.GvfFormula = None,
    method: Annotated[str | None, option("NAME", _METHODS)] = None,
    transform: Annotated[str, option("NAME", "Fit on the log, arcsine or logit scale.")] = "none",
    link: Annotated[str, option("NAME", "For hb: a log or logit link.")] = "none",
    neighbours: Annotated[
        Path | None, option("FILE", "Pairs in area_id and neighbour_id, for spatial (SAR) effects.")
    ] = None,
    covariate_variance: Annotated[
        list[str] | None,
        option("COVARIATE=COLUMN", "A covariate's error variances. May be repeated."),
    ] = None,
    robust: Annotated[bool, flag("--robust", "Limit the pull of outliers.")] = False,
    select: Annotated[str, option("CRITERION", "Propose terms by aic, bic or kic.")] = "none",
    refit: Annotated[bool, flag("--refit", "Estimate with the terms that --select chose.")] = False,
    mse: Annotated[
        str, option("NAME", "analytic, jackknife, bootstrap or corrected-bootstrap.")
    ] = "analytic",
    area_type: Annotated[str | None, option("COL", "Split the report's diagnostics by it.")] = None,
    estimated_variances: Annotated[
        bool, flag("--estimated-variances", "Variances are estimates: add g4, or sample Model 1.")
    ] = False,
    prior: Annotated[str | None, option("NAME", _PRIORS)] = None,
    prior_sensitivity: Annotated[
        bool, flag("--prior-sensitivity", "Refit under each prior, and show the shifts.")
    ] = False,
    read_neighbours: Annotated[
        list[str] | None, option("KEY=VALUE", "As --read, for the file of --neighbours.")
    ] = None,
    seed: Annotated[int | None, option("N", "For chains and bootstraps; by default 0.")] = None,
    proportion: Annotated[bool, flag("--proportion", "Keep results in [0, 1].")] = False,
    benchmark: Annotated[str, option("NAME", _BENCHMARKS)] = "none",
    population: Annotated[str | None, option("COL", "Count = estimate x this column.")] = None,
    group: Annotated[str | None, option("COL", "Benchmark by group, not to one total.")] = None,
    total: Annotated[
        str | None, option("N|COL", "The total count. By default the sum of the direct ones.")
    ] = None,
    size: Annotated[str | None, option("COL", "For scaled: each area's population.")] = None,
    province: Annotated[
        str | None, option("COL", "For scaled: provinces; by default --group.")
    ] = None,
    longitude: Annotated[
        str | None, option("COL", "For scaled: each area's place, in degrees.")
    ] = None,
    latitude: Annotated[str | None, option("COL", "Likewise.")] = None,
    settings: Annotated[
        list[str] | None,
        option("KEY=VALUE", "Any other key of an indicator, as draws=5000.", "--set"),
    ] = None,
    summary: Annotated[Path | None, option("FILE", "Write the fitted model as JSON.")] = None,
    report: options.Report = None,
    read: Read = None,
) -> None:
    """Fit one model to one table, without a workspace or Prefect, and print CSV.

    A row whose response is empty is an unsampled area, and gets a synthetic estimate. Exits with 3
    if Gibbs chains have not mixed.
    """
    from sae_core import DataError
    from sae_core.formulas.design import ModelFormula
    from sae_core.models.registry import model_for
    from sae_core.smoothing.smoothers import NEED_PROPORTIONS
    from sae_studies.single_table import AreaColumns, fit_table
    from schemas.settings import parse_section
    from schemas.settings.indicator import AnyIndicator

    if (variance is None) == (se is None):
        raise typer.BadParameter("give exactly one of --variance and --se")
    if (benchmark == "none") != (population is None) or ((group or total) and not population):
        raise typer.BadParameter(
            "--benchmark and --population go together, before --group or --total"
        )
    if (longitude is None) != (latitude is None):
        raise typer.BadParameter("--longitude and --latitude go together")
    if group and province not in (None, group):
        raise typer.BadParameter("--province and --group must name the same column")
    parsed = ModelFormula(formula)
    parsed.refuse_own_response()
    response = parsed.response
    if response is None:
        raise DataError(f'the formula needs a response, as in "y ~ {formula}"')
    implies_proportion = smooth in NEED_PROPORTIONS or {"arcsine", "logit"} & {transform, link}
    further = parse_pairs(settings)
    smoother = further.get("smoother", smooth)
    choices: dict[str, Any] = {
        "formula": formula.rpartition("~")[2].strip(),
        "smoother": smooth,
        "large_area": None if smoother == "none" else False,
        "lbb_rate": rate,
        "wasm_weights": options.numbers_in(weights) or None,
        "gvf_formula": gvf_formula,
        "method": method,
        "transform": transform,
        "link": link,
        "neighbours": neighbours is not None,
        "covariate_variance": _columns_by_covariate(covariate_variance or []),
        "robust": robust,
        "select": select.lower(),
        "mse": mse,
        "estimated_variances": estimated_variances,
        "prior": prior,
        "prior_sensitivity": prior_sensitivity or None,
        "seed": seed,
        "size": size,
        "scale": "proportion" if proportion or implies_proportion else "real",
        "count": population and "count",
        "population": population,
        "raking": benchmark,
    }
    if "count" in further or population:
        choices["raking_level"] = "province" if group else "national"
        choices["raking_totals"] = "supplied" if total else "direct"
    # A flag that was not given sets no key, so that only what the user asked for is warned of.
    choices = {key: value for key, value in choices.items() if value is not None} | further
    model = model_for(str(choices.get("method", "mix")))
    if model.needs(model.settings()).months > 1:
        raise DataError(f"the method {choices['method']} needs several months, and so a workspace")
    spec = parse_section(AnyIndicator, choices, "sae fit")
    if spec.ratio or spec.denominator or spec.direct_from:
        raise DataError("ratio, denominator and direct_from name other indicators: use a workspace")
    if refit and spec.select == "none":
        raise DataError("--refit goes with --select")
    if n is None and (spec.smoother != "none" or spec.estimated_variances):
        wish = "--estimated-variances" if spec.estimated_variances else f"--smooth {spec.smoother}"
        raise DataError(f"{wish} needs sample sizes: name their column with --n")
    if spec.needs.neighbours != (neighbours is not None):
        raise DataError("spatial effects go with the file of pairs that --neighbours names")
    for source in (file, neighbours):
        options.require_writable(source, summary, report)
    places = tuple(filter(None, [longitude, latitude]))
    columns = AreaColumns(
        area, response, variance, se, n, group, total, province, places, area_type
    )
    pairs = source_of(neighbours, read_neighbours) if neighbours else None
    _write_out(fit_table(source_of(file, read), columns, spec, pairs, refit=refit), summary, report)


def _columns_by_covariate(pairs: list[str]) -> dict[str, str]:
    columns = {
        name.strip(): column.strip() for name, _, column in (p.partition("=") for p in pairs)
    }
    if len(columns) < len(pairs) or not all([*columns, *columns.values()]):
        raise typer.BadParameter(
            "--covariate-variance takes COVARIATE=COLUMN, once for a covariate"
        )
    return columns


def _write_out(result: Any, summary: Path | None, report: Path | None) -> None:
    from sae_io.system.durable import to_json, write_whole
    from sae_steps.estimate.rows import describe_model, rate_rows, unmixed_chains
    from sae_studies.single_table import factor_findings
    from schemas.settings.review import Gates

    fitted, raking, warnings = result
    doubts = [f"{text} ({value:.4g})" for text, value, _ in unmixed_chains(fitted.fit, Gates())]
    for severity, text in factor_findings(fitted, raking):
        (doubts if severity == "blocking" else warnings).append(text)
    warnings += doubts
    rows = rate_rows(fitted, raking).join(fitted.details)
    if summary:
        groups = {"raking": raking.groups.to_dict("index")} if raking else {}
        write_whole(summary, to_json(describe_model(fitted) | groups | {"warnings": warnings}))
    if report:
        from sae_report.review.model_report import fit_report
        from sae_steps.check.residuals import check_residuals
        from sae_steps.publish.reporting import reported_model

        model = reported_model(check_residuals(fitted, raking))
        write_whole(report, fit_report(model, rate_rows(fitted, raking), warnings))
    for table in fitted.fit.report_parts().tables:
        from sae_report.tables import Listing

        say(format_listing(Listing(*table)))
    if fitted.selection:
        from sae_report.review.model_tables import selection_listing

        say(format_listing(selection_listing(fitted.selection, fitted.table.spec.formula)))
    warn(warnings)
    rows.drop(columns=[] if raking else "unraked").to_csv(sys.stdout, lineterminator="\n")
    raise typer.Exit(3 if doubts else 0)
