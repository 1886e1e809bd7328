"""Direct estimates for domains from person records, with linearised or replicate variances."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, align
from sae_core.errors import DataError, list_some, require_choice

REPLICATIONS = ("bootstrap", "sdr", "brr", "jackknife")
SINGLE_CLUSTER = ("error", "certainty", "centre")


@dataclass(frozen=True)
class Quantity:
    """Names a weighted total in each domain, or the ratio of two.

    Attributes:
        domain: (n,), by person: the area that each is in.
        numerator: (n,), the value that is added up.
        denominator: (n,), or None for a total. A proportion has a denominator of ones.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> persons = pd.DataFrame({"town": "a", "works": [1, 0, 1, 1], "weight": 10.0})
        >>> employed = sae.Quantity(persons["town"], persons["works"])
        >>> sae.linearised_estimates(employed, persons["weight"])["estimate"].item()
        30.0

    References:
        docs/microdata.md.
    """

    domain: pd.Series
    numerator: pd.Series
    denominator: pd.Series | None = None


@dataclass(frozen=True)
class Replication:
    """Says how replicate weights give a variance: the sum of coefficient x (replicate - centre)^2.

    Attributes:
        method: Sets the coefficient for R replicates: 1 / R for the Rao-Wu `bootstrap`, 4 / R for
            Fay's successive differences (`sdr`), 1 / (R (1 - fay)^2) for `brr` and (R - 1) / R for
            `jackknife`.
        fay: Fay's factor, for `brr`.
        coefficients: One number, or one for each replicate, in place of the method's.
        centre: `estimate` for that of the full sample, or `mean` for that of the replicates.

    Examples:
        >>> import sae_core as sae
        >>> sae.Replication("sdr").multipliers(80)[0].item()
        0.05

    References:
        docs/microdata.md.
    """

    method: str = "bootstrap"
    fay: float = 0.0
    coefficients: Sequence[float] = ()
    centre: str = "estimate"

    def multipliers(self, count: int) -> Array:
        """Give the coefficient of each of `count` replicates."""
        require_choice("the replication method", self.method, REPLICATIONS)
        require_choice("centre", self.centre, ("estimate", "mean"))
        if count < 2:
            raise DataError(f"a replicate variance needs at least 2 weights; got {count}")
        if not 0 <= self.fay < 1 or (self.fay and self.method != "brr"):
            raise DataError(f"Fay's factor is for brr alone, and in [0, 1); got {self.fay}")
        if len(self.coefficients) not in (0, 1, count) or min(self.coefficients, default=0) < 0:
            raise DataError(f"give 1 or {count} coefficients, none negative")
        usual = {"sdr": 4, "brr": (1 - self.fay) ** -2, "jackknife": count - 1}.get(self.method, 1)
        return np.ones(count) * (self.coefficients if len(self.coefficients) else usual / count)


class _Sums:
    """One quantity's arrays, in the order of the weights."""

    def __init__(self, quantity: Quantity, weight: pd.Series) -> None:
        index = weight.index
        self.codes, self.domains = _codes(quantity.domain, index, "domain")
        self.is_ratio = quantity.denominator is not None
        self.y = _numbers(quantity.numerator, index, "numerator")
        self.x = np.ones(len(index))
        if quantity.denominator is not None:
            self.x = _numbers(quantity.denominator, index, "denominator")
        self.weight = _numbers(weight, index, "weight")
        if (self.weight < 0).any():
            raise DataError(f"weights must not be negative; {(self.weight < 0).sum()} are")
        self.top = self.add(self.weight * self.y)
        self.bottom = self.add(self.weight * self.x)
        self.estimate = self.combine(self.top, self.bottom)

    def add(self, values: Array) -> Array:
        return np.bincount(self.codes, values, len(self.domains))

    def combine(self, top: Array, bottom: Array) -> Array:
        return top / np.where(bottom != 0, bottom, np.nan) if self.is_ratio else top

    def table(self, variance: Array) -> pd.DataFrame:
        # One cluster a domain gives a variance of zero, but for rounding.
        variance = np.where(variance < (1e-12 * self.estimate) ** 2, 0, variance)
        columns = {
            "estimate": self.estimate,
            "variance": np.where(np.isnan(self.estimate), np.nan, variance),
            "sample_size": self.add((self.x != 0) & (self.weight > 0)).astype(int),
        }
        return pd.DataFrame(columns, self.domains)


def _numbers(values: pd.Series, index: pd.Index, name: str) -> Array:
    found = align(values, index, name).to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(found).all():
        raise DataError(f"{name} must be a finite number; {(~np.isfinite(found)).sum()} are not")
    return found


def _codes(values: pd.Series, index: pd.Index, name: str) -> tuple[Array, pd.Index]:
    codes, labels = pd.factorize(align(values, index, name), sort=True)
    if (codes < 0).any():
        raise DataError(f"every person needs a {name}; {(codes < 0).sum()} have none")
    return codes, labels


def _pairs(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Codes for the distinct pairs of two codes, and each pair's two parts."""
    base = int(second.max(initial=0)) + 1
    codes, distinct = pd.factorize(first.astype(np.int64) * base + second)
    return codes, distinct // base, distinct % base


@explains_arguments
def linearised_estimates(
    quantity: Quantity,
    weight: pd.Series,
    *,
    strata: pd.Series | None = None,
    clusters: pd.Series | None = None,
    single_cluster: str = "error",
    calibrated: bool = False,
) -> pd.DataFrame:
    """Estimate a quantity in each domain, with the variance for clusters drawn with replacement.

    Args:
        quantity: What to estimate.
        weight: (n,), by person.
        strata: (n,), each person's stratum. By default there is one.
        clusters: (n,), each person's cluster. By default each person is one.
        single_cluster: A stratum with a single cluster is an `error`, adds no variance
            (`certainty`), or is compared with the mean of all clusters (`centre`).
        calibrated: Take a domain's sum of weights as known, which matters for totals alone.

    Returns:
        By domain: estimate, variance and sample_size.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> persons = pd.DataFrame({"town": "a", "works": [1, 0, 1, 1], "one": 1, "weight": 10.0})
        >>> rate = sae.Quantity(persons["town"], persons["works"], persons["one"])
        >>> sae.linearised_estimates(rate, persons["weight"])["variance"].round(4).item()
        0.0625

    References:
        docs/microdata.md.
    """
    require_choice("single_cluster", single_cluster, SINGLE_CLUSTER)
    sums = _Sums(quantity, weight)
    index = weight.index
    bottom = np.where(sums.bottom != 0, sums.bottom, np.inf)
    score = sums.y - (sums.top / bottom)[sums.codes] * sums.x * (sums.is_ratio or calibrated)
    score *= sums.weight / (bottom[sums.codes] if sums.is_ratio else 1)
    stratum, names = _codes(pd.Series(0, index) if strata is None else strata, index, "stratum")
    within = np.arange(len(index)) if clusters is None else _codes(clusters, index, "cluster")[0]
    cluster, stratum_of, _ = _pairs(stratum, within)
    counts = np.bincount(stratum_of)
    if single_cluster == "error" and (counts == 1).any():
        raise DataError(
            f"strata {list_some(names[counts == 1])} have one cluster, and so no variance; merge "
            "them with a neighbour, or choose single_cluster = certainty or centre"
        )
    # Only the (domain, cluster) pairs that occur are held. All others total zero.
    part, domain_of, cluster_of = _pairs(sums.codes, cluster)
    totals = np.bincount(part, score)
    group, group_domain, group_stratum = _pairs(domain_of, stratum_of[cluster_of])
    size = counts[group_stratum]
    mean = np.bincount(group, totals) / counts[group_stratum]
    squares = (
        np.bincount(group, (totals - mean[group]) ** 2) + (size - np.bincount(group)) * mean**2
    )
    variance = np.bincount(group_domain, squares * size / np.maximum(size - 1, 1))
    if single_cluster == "centre":
        overall = sums.add(score) / counts.sum()
        alone = size == 1
        excess = ((mean - overall[group_domain]) ** 2 - overall[group_domain] ** 2) * alone
        variance += np.bincount(group_domain, excess) + (counts == 1).sum() * overall**2
    return sums.table(variance)


@explains_arguments
def replicate_estimates(
    quantities: Sequence[Quantity],
    weight: pd.Series,
    replicates: pd.DataFrame | Iterable[Array],
    replication: Replication,
) -> list[pd.DataFrame]:
    """Estimate quantities in each domain, with variances from replicate weights.

    A replicate with no one in a ratio's denominator is lost: the others' coefficients are scaled up
    in its place.

    Args:
        quantities: What to estimate.
        weight: (n,), by person: the weight of the full sample.
        replicates: (n, R), by person. It may also yield one weight at a time, in the order of
            `weight`, so that all need not be in memory.
        replication: How the replicates were made.

    Returns:
        For each quantity, by domain: estimate, variance, sample_size and lost_replicates.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> persons = pd.DataFrame({"town": "a", "works": [1, 0], "weight": 10.0})
        >>> replicates = pd.DataFrame({"first": [20.0, 0.0], "second": [0.0, 20.0]})
        >>> total = [sae.Quantity(persons["town"], persons["works"])]
        >>> found = sae.replicate_estimates(total, persons["weight"], replicates, sae.Replication())
        >>> found[0]["variance"].item()
        100.0

    References:
        docs/microdata.md.
    """
    every = [_Sums(quantity, weight) for quantity in quantities]
    # Persons alike in every quantity are summed first, so a weight is passed over only once.
    cell = np.zeros(len(weight), dtype=np.intp)
    for sums in every:
        for values in (sums.codes, sums.y, sums.x):
            cell = _pairs(cell, pd.factorize(values)[0])[0]
    first = np.unique(cell, return_index=True)[1]
    cells = [(sums.codes[first], sums.y[first], sums.x[first]) for sums in every]
    if isinstance(replicates, pd.DataFrame):
        frame = replicates
        replicates = (_numbers(frame[name], weight.index, str(name)) for name in frame)
    estimates: list[list[Array]] = [[] for _ in every]
    for column in replicates:
        summed = np.bincount(cell, column)
        if not np.isfinite(summed).all():
            raise DataError("a replicate weight must be a finite number")
        for sums, (codes, y, x), found in zip(every, cells, estimates, strict=True):
            found.append(
                sums.combine(np.bincount(codes, summed * y), np.bincount(codes, summed * x))
            )
    return [
        _replicate_table(sums, np.array(found), replication)
        for sums, found in zip(every, estimates, strict=True)
    ]


def _replicate_table(sums: _Sums, estimates: Array, replication: Replication) -> pd.DataFrame:
    multipliers = replication.multipliers(len(estimates))
    kept = ~np.isnan(estimates)
    mean = np.nansum(estimates, axis=0) / np.maximum(kept.sum(axis=0), 1)
    centre = mean if replication.centre == "mean" else sums.estimate
    share = multipliers @ kept / multipliers.sum()
    variance = (
        multipliers @ np.nan_to_num(estimates - centre) ** 2 / np.where(share > 0, share, np.nan)
    )
    return sums.table(variance).assign(lost_replicates=(~kept).sum(axis=0))


@explains_arguments
def design_quantities(domain: pd.Series, weight: pd.Series, household: pd.Series) -> pd.DataFrame:
    """Compute what the variance models for counts need to know of each domain's sample.

    Args:
        domain: (n,), by person: the area that each is in.
        weight: (n,), each person's weight.
        household: (n,), each person's household.

    Returns:
        By domain: households, weight_sum and squared_weights, which are the paper's a, N-hat and
        n*, and deff, which is n* over the number of persons.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> persons = pd.DataFrame({"town": "a", "weight": 10.0, "home": [1, 1, 2]})
        >>> found = sae.design_quantities(persons["town"], persons["weight"], persons["home"])
        >>> found["squared_weights"].item()
        500.0

    References:
        Hawala and Lahiri (2018).
    """
    codes, domains = _codes(domain, weight.index, "domain")
    home, domain_of, _ = _pairs(codes, _codes(household, weight.index, "household")[0])
    summed = np.bincount(home, _numbers(weight, weight.index, "weight"))
    squared = np.bincount(domain_of, summed**2)
    columns = {
        "households": np.bincount(domain_of),
        "weight_sum": np.bincount(domain_of, summed),
        "squared_weights": squared,
        "deff": squared / np.bincount(codes),
    }
    return pd.DataFrame(columns, domains)
