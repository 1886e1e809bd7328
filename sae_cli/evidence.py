"""Commands that gather evidence about the models: evaluate and autocorrelation."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sae_cli.console import DEFAULT_CONFIG, Config, format_listing, say, show
from sae_cli.operations import First, Last
from sae_cli.options import option
from sae_cli.progress_bar import progress_bar
from sae_cli.reading import parse_pairs

progress = logging.getLogger("sae.progress")


def evaluate(
    first: First,
    last: Last,
    candidate: Annotated[
        list[Path] | None, option("FILE", "Settings to lay over sae.toml. May be repeated.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        option(
            "KEY=VALUE;...",
            "A candidate that changes these keys of every indicator, such as smoother=deff or "
            "'method=rao-yu;sampling_autocorrelation=[0]'. NAME.KEY changes one indicator. "
            "May be repeated.",
        ),
    ] = None,
    folds: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="N",
            help="Groups of areas to leave out in turn; 0 skips that. By default each of up to "
            "60 areas, or else 10 groups, or 5 with a time model.",
        ),
    ] = None,
    out: Annotated[Path | None, option("DIR", "By default evaluations/FIRST_LAST.")] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Compare the direct estimates, the current settings and any candidates over past months.

    They are scored against the reference table, and by predicting areas left out, which needs
    none. Other knots and covariates are scored too. Writes tables and a report; publishes nothing.
    """
    from sae_io.workspace import open_workspace
    from sae_studies.evaluation.report import evaluation_folder, write_evaluation
    from sae_studies.evaluation.scores import candidates_of, evaluate_month
    from schemas.months import month_range

    workspace = open_workspace(config)
    months = month_range(first, last)
    folder = evaluation_folder(workspace, first, last, out)
    variations = {text.partition(";")[0]: parse_pairs(text.split(";")) for text in vary or []}
    if len(variations) < len(vary or []):
        variations = {text: parse_pairs(text.split(";")) for text in vary or []}
    candidates = candidates_of(workspace, candidate or [], variations)
    scores = []
    with progress_bar("months"):
        for month in months:
            scores.append(evaluate_month(candidates, month, folds))
            progress.info(month, extra={"done": len(scores), "total": len(months)})
    for listing in write_evaluation(scores, folder):
        show(format_listing(listing))
    show(str(folder / "report.html"))


def autocorrelation(
    first: First,
    last: Last,
    lags: Annotated[int, typer.Option(min=1, help="How many lags to estimate.")] = 5,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Estimate sampling_autocorrelation, for the rao-yu method, from past months.

    Prefer values from the survey's own rotation pattern or replicate weights where they exist.
    """
    from sae_core.models.rao_yu.autocorrelation import nearest_valid
    from sae_core.models.rao_yu.model import RaoYuSettings
    from sae_io.workspace import open_workspace
    from sae_report.tables import Listing
    from sae_steps.ingest.read import read_month
    from sae_studies.autocorrelation import sampling_autocorrelation
    from schemas.months import month_range

    workspace = open_workspace(config)
    tables = ["areas", "direct", "auxiliary"]
    months = [read_month(workspace, month, tables) for month in month_range(first, last)]
    for name, spec in workspace.settings.indicators.items():
        table = sampling_autocorrelation(months, name, lags)
        planned = spec.as_given().get("window", RaoYuSettings().window)
        window = spec.needs.months if spec.needs.months > 1 else planned
        tail = table.pop("tail").iloc[0]
        by_lag = [*table["estimate"], *[tail] * (window - 1 - lags if tail else 0)]
        line = f"sampling_autocorrelation = {nearest_valid(by_lag, window)}"
        if tail:
            say(
                f"warning: {name}: either the errors persist beyond lag {lags}, at {tail:.2f}, "
                "or the sampling variances are too large. These data cannot tell which, so the "
                "variances were taken as right. A larger --lags shows how the tail falls."
            )
        show(format_listing(Listing(f"[indicators.{name}]", table.reset_index(), line)))
    say("An estimate within two standard errors of 0 may well be 0.")
