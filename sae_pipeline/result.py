"""One month's results, as a notebook holds them."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, fields
from typing import TYPE_CHECKING

import pandas as pd

from sae_core import DataError, ModelFit, ModelInputs
from sae_core.arguments import explains_arguments
from sae_core.measures.measuring import LEVEL
from sae_core.measures.panel import PLACE
from sae_io.workspace import Workspace
from sae_steps.check.parallel import side_by_side
from sae_steps.check.review import Review
from sae_steps.publish.publish import judge
from schemas.plausibility.findings import Finding

if TYPE_CHECKING:
    import altair as alt


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Holds what a run of one month would publish. `Office.estimate` makes it.

    Attributes:
        month: Such as "2023-12".
        outcome: How that run would end: published, unchanged, held, rejected or withdrawn.
        estimates: The rows of estimates.csv: one for each area and indicator.
        measures: The rows of measures.csv: levels, changes and means, for areas and regions.
        findings: What the gates found, one row each: check, severity, subject, message, area,
            value and limit. A severity of blocking holds the month.
        fits: Each modelled indicator's fit, before raking, by name.
        inputs: What each of those models was given, for use with the functions of `sae_core`.

    Examples:
        >>> import sae_pipeline
        >>> result = sae_pipeline.open("office").estimate("2025-12", method="scaled")
        >>> list(result.fits)
        ['unemployment_rate', 'participation_rate']

    References:
        docs/releases.md and docs/table.md describe the columns.
    """

    month: str
    outcome: str
    estimates: pd.DataFrame
    measures: pd.DataFrame
    findings: pd.DataFrame
    fits: dict[str, ModelFit]
    inputs: dict[str, ModelInputs]
    _workspace: Workspace = field(kw_only=True)
    _review: Review = field(kw_only=True)

    def __repr__(self) -> str:
        blocking = (self.findings["severity"] == "blocking").sum()
        return (
            f"<Result for {self.month}: {self.estimates['area_id'].nunique():,} areas, "
            f"{self.estimates['indicator'].nunique()} indicators; would be {self.outcome}; "
            f"findings: {blocking} blocking, {len(self.findings) - blocking} warning>"
        )

    @explains_arguments
    def plot(
        self, indicator: str, kind: str | None = None, *, areas: Sequence[str] | None = None
    ) -> "alt.TopLevelMixin":
        """Draw an indicator's residuals, shrinkage, map and series, with Altair.

        Args:
            indicator: Any that is published. Residuals and shrinkage need a modelled one.
            kind: One of residuals, shrinkage, map and series. By default, all that apply are drawn.
            areas: The ids of the areas whose series are drawn. By default they are the sampled
                areas with the smallest, the median and the largest sample.

        Returns:
            A chart, which a notebook shows, and whose `save` writes HTML, PNG, SVG or PDF.

        Examples:
            >>> import sae_pipeline
            >>> result = sae_pipeline.open("office").estimate("2025-12", method="scaled")
            >>> result.plot("unemployment_rate", "shrinkage").title.text
            'Shrinkage'
        """
        from sae_pipeline.plots import plot_indicator

        return plot_indicator(self._workspace, self._review, indicator, kind, areas)


def result_of(workspace: Workspace, review: Review) -> Result:
    """Lay out a reviewed month as a Result."""
    draft = review.draft
    findings = pd.DataFrame(
        map(astuple, review.findings), columns=[each.name for each in fields(Finding)]
    )
    return Result(
        draft.inputs.month,
        str(judge(workspace, review)[0].state),
        draft.estimates.copy(),
        draft.measures.rows.reset_index(drop=True),
        findings.astype({"message": "str", "area": "str", "value": float, "limit": float}),
        {each.name: each.fit for each in draft.results},
        {each.name: each.fitted.smoothed.model_inputs for each in draft.results},
        _workspace=workspace,
        _review=review,
    )


@explains_arguments
def compare(result: Result, other: Result) -> pd.DataFrame:
    """Put two results for the same month side by side.

    Args:
        result: The one to start from, which gives the columns for `old`.
        other: The one that is tried, which gives those for `new`.

    Returns:
        A row for each indicator and each area or region that both have: month, indicator,
        geography, area_id, area_name, old, new, difference, that difference in standard errors of
        the new figure as standardised, and old_cv, new_cv, old_quality and new_quality.

    Examples:
        >>> import sae_pipeline
        >>> office = sae_pipeline.open("office")
        >>> result = office.estimate("2025-12", method="scaled")
        >>> print(sae_pipeline.compare(result, result)["difference"].abs().max())
        0.0

    References:
        docs/series.md, on `sae compare`, which does this for a range of months.
    """
    if result.month != other.month:
        raise DataError(
            f"compare takes two results for one month; got {result.month} and {other.month}. "
            "The change from month to month is in measures"
        )
    keys = ["indicator", *PLACE]
    pairs = side_by_side(result.measures, other.measures)
    for column in ("cv", "quality"):
        for side, each in (("old", result), ("new", other)):
            levels = each.measures[each.measures["measure"] == LEVEL].set_index(keys)
            pairs = pairs.join(levels[column].rename(f"{side}_{column}"), on=keys)
    return pairs
