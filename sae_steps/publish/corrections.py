"""Results that earlier versions of the product got wrong, so that `sae verify` can name them."""

from collections.abc import Callable
from dataclasses import dataclass

from sae_core.smoothing.variance_functions import overbearing
from sae_io.store.release import Release
from sae_steps.ingest.indicator_table import IndicatorTable
from schemas.tables.well_formed import ESTIMATE_COLUMNS

_UNCERTAINTY = ("mse", "cv", "lower", "upper", "quality")
_EVERYTHING = tuple(ESTIMATE_COLUMNS)


@dataclass(frozen=True)
class Correction:
    name: str  # a manifest lists those that its release had
    explanation: str
    columns: tuple[str, ...]  # those that it can change
    concerns: Callable[[IndicatorTable], bool]


def _has_overbearing_area(table: IndicatorTable) -> bool:
    sample = table.sample.dropna(subset="direct")
    columns = (
        sample[name].to_numpy(float) for name in ("direct", "direct_variance", "sample_size")
    )
    estimate, variance, size = columns
    is_there = overbearing(estimate[None], variance[None], size).any()
    return bool(is_there) or any(map(_has_overbearing_area, table.earlier.values()))


CORRECTIONS = (
    Correction(
        "raking-by-shares",
        "an area across a border is now raked by its shares",
        ("estimate", *_UNCERTAINTY),
        lambda table: (
            table.spec.raking != "none"
            and table.spec.raking_level == "province"
            and table.shares is not None
        ),
    ),
    Correction(
        "unsampled-raked-mse",
        "raking no longer narrows the interval of an unsampled area",
        _UNCERTAINTY,
        lambda table: table.spec.raking != "none" and table.sample["direct"].hasnans,
    ),
    Correction(
        "set-aside",
        "outliers are now set aside with regard to skew and sample size, and in earlier months too",
        _EVERYTHING,
        lambda table: table.spec.outliers == "set-aside",
    ),
    Correction(
        "unsampled-mse-bias",
        "the MSE of an unsampled area now allows for the bias of the model variance",
        _UNCERTAINTY,
        lambda table: (
            table.spec.method in ("ml", "fh", "adjusted-reml", "adjusted-ml")
            and table.sample["direct"].hasnans
        ),
    ),
    Correction(
        "highest-maximum",
        "the search for its variances could stop at a lower maximum of the likelihood",
        _EVERYTHING,
        lambda table: table.spec.method == "rao-yu" or table.spec.needs.neighbours,
    ),
    Correction(
        "spatial-outliers",
        "an outlier is now judged against a prediction that uses its neighbours",
        _EVERYTHING,
        lambda table: table.spec.needs.neighbours and table.spec.outliers == "set-aside",
    ),
    Correction(
        "pooled-design-effect",
        "one area's variance can no longer set the design effect of all",
        _EVERYTHING,
        lambda table: table.spec.smoother == "predicted" and _has_overbearing_area(table),
    ),
)


def corrections_since(release: Release, table: IndicatorTable) -> list[Correction]:
    """List the corrections that came after the release, and concern this indicator."""
    had = release.manifest.get("corrections", ())
    return [each for each in CORRECTIONS if each.name not in had and each.concerns(table)]
