"""The settings of sae.toml that decide what is held, and how figures are published."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.settings.section import Name, Positive, Section

Range = Annotated[list[float], Field(min_length=2, max_length=2)]
Share = Annotated[float, Field(ge=0, le=1)]
Login = Annotated[str, Field(pattern=r"^\S+$")]
# SDMX's NestedNCNameIDType and IDType.
Agency = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_\-]*(\.[A-Za-z][A-Za-z0-9_\-]*)*$")]
Code = Annotated[str, Field(pattern=r"^[A-Za-z0-9_@$\-]+$")]


class Gates(Section):
    """The limits past which a month is held. docs/review.md says what each bounds."""

    always_hold: bool = False
    reviewers: list[Login] = Field(default_factory=list)
    approvals: int = Field(default=1, ge=1)
    ranges: dict[str, Range] = Field(default_factory=dict)
    covariate_gap: Positive = 25
    row_shift: Share = 0.7
    size_correlation: float = Field(default=0.5, ge=-1, le=1)
    population_change: Positive = 0.1
    population_changed_share: Share = 0.05
    auxiliary_change: Positive = 2
    repeated_share: Share = 0.5
    missing_province: bool = True
    zeros_p_value: Share = 1e-6
    stale_auxiliary: bool = True
    boundary_change: bool = False
    method_change: bool = False
    unsampled_population: Share = 0.5
    unsampled_size: Share = 0.5
    lost_sample: Share = 0.25
    design_effect: Range = Field(default_factory=lambda: [0.1, 10.0])
    design_effect_share: Share = 0.2
    total_variance: Positive = 1000
    raking_warning: Positive = 0.05
    raking_hold: Positive = 0.15
    level_change: Positive = 0.5
    area_change: Positive = 5
    withheld_change: Share = 0.1
    outlier_impact: Positive = 4
    rate_factor: Positive = 4
    rate_factor_sample: int = Field(default=200, ge=1)
    dispersion: Share = 0.25
    cooks_distance: Positive = 1
    shapiro_w: Share = 0.9
    r_hat: Positive = 1.02
    effective_draws: Positive = 400
    predictive_p: Share = 0.05
    fit_p_value: Share = 0.001
    one_variance: Positive = 2.5

    @model_validator(mode="after")
    def _enough_reviewers(self) -> Self:
        if self.approvals > max(1, len(set(self.reviewers))):
            raise ValueError(f"approvals = {self.approvals} needs that many logins in reviewers")
        return self


class Publication(Section):
    title: str = "Small area estimates"
    title_fr: str = ""
    caution_cv: Positive = 0.165
    caution_symbol: str = Field(default="E", min_length=1)
    unreliable_cv: Positive = 0.333
    unreliable_symbol: str = Field(default="F", min_length=1)
    withhold: bool = True
    widest: dict[Name, Positive] = Field(default_factory=dict)  # intervals, in published units
    order: list[Name] = Field(default_factory=list)
    measures: bool = False
    total_name: str = Field(default="All areas", min_length=1)
    total_name_fr: str = ""
    agency: Agency = "SAE"
    dataflow: Code = "SMALL_AREAS"

    @model_validator(mode="after")
    def _grades_are_distinct(self) -> Self:
        if self.caution_cv > self.unreliable_cv or self.caution_symbol == self.unreliable_symbol:
            raise ValueError("caution needs a lower CV than unreliable, and another symbol")
        return self


class Report(Section):
    boundary_id: str = ""
    labels: dict[str, str] = Field(default_factory=dict)  # by column
    labels_fr: dict[str, str] = Field(default_factory=dict)
