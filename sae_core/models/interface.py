"""What a model states about itself. docs/development.md has a worked example."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Generic, Literal, TypeVar

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from sae_core.models.fit import ModelFit
from sae_core.text import Text

PLACE_COLUMNS = {"longitude": 360, "latitude": 90}  # with how far from 0 each may be, in degrees
SEARCH_TOLERANCE = 5e-4  # standard errors


class ModelSettings(BaseModel):
    """The keys of an indicator that every model can read. A model's own keys extend these."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    method: str = "mix"
    estimated_variances: bool = False
    scale: Literal["proportion", "real"] = "proportion"
    seed: int = Field(default=0, ge=0)
    mse: Literal["analytic", "bootstrap", "corrected-bootstrap", "jackknife"] = "analytic"
    bootstrap_replicates: int = Field(default=1000, ge=20, le=1_000_000)


@dataclass(frozen=True)
class VarianceFunction:
    """Says how smoothed variances depend on the level of the rate.

    Attributes:
        level: (m,), the level p at which each variance stands. It is NaN for an area's own
            variance.
        powers: (a, b), if the variance is known to be a multiple of p^a (1 - p)^b.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> given = data.direct, data.variance, data.sample_size
        >>> sae.smooth_variances(*given, smoother="predicted").variance_function.powers
        (1.0, 1.0)

    References:
        docs/bayes.md, Links.
    """

    level: pd.Series
    powers: tuple[float, float] | None = None


@dataclass(frozen=True)
class ModelInputs:
    """Holds one month of one indicator, after smoothing. Everything is indexed by area.

    Attributes:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        covariates: (m, p), every term, the intercept too, as `build_design` gives them.
        degrees_of_freedom: (m,), if the variances are estimates.
        smoothed_at: (m,), the rate p, where a variance is a multiple of p (1 - p).
        sample_size: (m,), the respondents.
        size: (m,), each area's population.
        provinces: (m,), each area's province.
        places: (m, 2), longitude and latitude in degrees.
        earlier: The same for earlier months, where -1 is the month before.
        variance_function: How the smoothed variances depend on the level.
        neighbours: One row a pair, in area_id and neighbour_id.
        columns: The auxiliary table, with any error variances of covariates.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> month = sae.ModelInputs(data.direct, data.variance, data.covariates, size=data.size)
        >>> len(month.direct)
        60

    References:
        docs/development.md, Adding a model.
    """

    direct: pd.Series
    variance: pd.Series
    covariates: pd.DataFrame
    degrees_of_freedom: pd.Series | None = None
    smoothed_at: pd.Series | None = None
    sample_size: pd.Series | None = None
    size: pd.Series | None = None
    provinces: pd.Series | None = None
    places: pd.DataFrame | None = None
    earlier: Mapping[int, "ModelInputs"] = field(default_factory=dict)
    variance_function: VarianceFunction | None = None
    neighbours: pd.DataFrame | None = None
    columns: pd.DataFrame | None = None


@dataclass(frozen=True)
class Needs:
    """What a model needs beyond one month's direct estimates and covariates."""

    months: int = 1  # how many it looks at, the published one included
    provinces: bool = False
    places: bool = False
    size: str | None = None  # the column of each area's population
    neighbours: bool = False
    variances: tuple[str, ...] = ()  # further columns, which may not be negative


OwnSettings = TypeVar("OwnSettings", bound=ModelSettings)


class Model(ABC, Generic[OwnSettings]):
    """A family of methods. One line in registry.py offers it to settings and commands."""

    methods: ClassVar[tuple[str, ...]]  # the values of `method` that it takes
    option: ClassVar[str] = ""  # the setting that chooses it, if those methods are another's too
    settings: ClassVar[type[ModelSettings]] = ModelSettings
    has_bootstrap: ClassVar[bool] = False  # whether its fits offer `estimate_batch`
    mses: ClassVar[tuple[str, ...]] = ("analytic",)  # the values of `mse` that `fit` itself serves
    takes_estimated_variances: ClassVar[bool] = True
    repeats_within: ClassVar[float] = 0  # standard errors, if its search does not repeat to 1e-8

    def check(self, settings: OwnSettings) -> None:
        """Raise DataError if the settings do not suit this model. It runs as they are read."""

    def unread_keys(self, settings: OwnSettings) -> set[str]:
        """Name the keys of its own settings that the others leave without effect."""
        return set() if "bootstrap" in settings.mse else {"seed", "bootstrap_replicates"}

    def needs(self, settings: OwnSettings) -> Needs:
        """Say what the pipeline must put in `ModelInputs`."""
        return Needs()

    def describe(self, settings: OwnSettings) -> str:
        """Name the model for a message, by the setting that chose it."""
        if self.option:
            return Text("the model with {}", self.option)
        return Text("the method {}", settings.method)

    @abstractmethod
    def fit(self, inputs: ModelInputs, settings: OwnSettings) -> ModelFit:
        """Fit the model, and estimate every area."""
