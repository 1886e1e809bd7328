"""From labelled pandas objects to checked arrays, and the linear algebra that all fits share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sae_core.errors import ConvergenceError, DataError, list_some

Array = NDArray[Any]

_COLLINEAR = 1e-9
_MOST_PAIR_PRODUCTS = 500_000
_IN_CACHE = 32_000
_NUMBERS_IN_A_BLOCK = 2_000_000


def align(values: Any, index: pd.Index, name: str) -> Any:
    """Order a Series or frame by `index`. Rows are matched by label, never by position."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        raise DataError(f"{name} must be indexed by area; got {type(values).__name__}")
    if not values.index.is_unique:
        repeated = values.index[values.index.duplicated()].unique()
        raise DataError(f"{name} must have one row an area; repeated: {list_some(repeated)}")
    if values.index is index or values.index.equals(index):
        return values
    absent = index.difference(values.index)
    if len(absent):
        raise DataError(f"{name} has no row for areas {list_some(absent)}")
    return values.reindex(index)


def aligned_numbers(values: Any, index: pd.Index, name: str) -> Array:
    """Order a Series or frame by `index`, and give its values as floats."""
    return np.asarray(align(values, index, name).to_numpy(dtype=float, na_value=np.nan))


def among(values: pd.Series | pd.Index, others: pd.Series | pd.Index) -> Array:
    """Mark the labels that are in `others`. For text, `isin` loops over them in Python."""
    return pd.Index(others.unique()).get_indexer(values) >= 0


def label_order(index: pd.Index) -> Array:
    """Give the positions that sort areas by label. Random numbers go to areas in this order."""
    return np.argsort(index.astype(str).to_numpy(dtype=str), kind="stable")


def require(holds: Array, index: pd.Index, values: Array, rule: str) -> None:
    """Raise, naming the rule and each area that breaks it."""
    if not holds.all():
        broken = (f"{values[i]} (area {index[i]})" for i in np.flatnonzero(~holds))
        raise DataError(f"{rule}; got {list_some(broken)}")


class Basis:
    """Regressors, shape (m, p), with fast weighted cross-products for a batch of weights."""

    def __init__(self, columns: Array) -> None:
        self._rows = rows = np.ascontiguousarray(columns.T)
        self.columns = rows.T
        self.areas, self.terms = columns.shape
        self._pairs = None
        if self.areas * self.terms**2 <= _MOST_PAIR_PRODUCTS:
            self._pairs = (rows[:, None] * rows).reshape(-1, self.areas)

    def gram(self, weights: Array) -> Array:
        """Compute X'WX, shape (batch, p, p), for weights of shape (batch, m)."""
        if self._pairs is None:
            return np.stack([self._large_gram(row) for row in weights])
        return (weights @ self._pairs.T).reshape(-1, self.terms, self.terms)

    def _large_gram(self, weights: Array) -> Array:
        step = max(256, _IN_CACHE // self.terms)
        blocks = (slice(at, at + step) for at in range(0, self.areas, step))
        return np.sum(
            [(self._rows[:, b] * weights[b]) @ self._rows[:, b].T for b in blocks], axis=0
        )

    def quadratic(self, matrices: Array) -> Array:
        """Compute x'Mx for every area, shape (batch, m), for matrices of shape (batch, p, p)."""
        if self._pairs is None:
            return np.stack([row_dot(self.columns @ each, self.columns) for each in matrices])
        return matrices.reshape(len(matrices), -1) @ self._pairs


def invert(matrices: Array) -> Array:
    """Invert a batch of matrices. A singular one means that the fit failed."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        raise ConvergenceError("the fit did not converge: its variances are too unequal") from None


def row_dot(left: Array, right: Array) -> Array:
    """Multiply two (m, k) arrays row by row, giving (m,)."""
    return np.einsum("ij,ij->i", left, right)


@dataclass(frozen=True)
class Orthonormal:
    """Regressors rotated to be orthonormal over the fitted rows, which frees a fit of units."""

    columns: Array
    to_terms: Array  # coefficients of the original terms = to_terms @ rotated coefficients


def orthonormalise(matrix: Array, fitted: Array, terms: pd.Index) -> Orthonormal:
    """Rotate `matrix`, or name the terms that are collinear over the `fitted` rows."""
    triangle: Any = np.linalg.qr(matrix if fitted.all() else matrix[fitted], mode="r")
    lengths = np.sqrt((triangle**2).sum(axis=0))
    dependent = np.abs(np.diagonal(triangle)) <= _COLLINEAR * lengths
    if dependent.any():
        raise DataError(_describe_collinear(triangle, lengths, int(dependent.argmax()), terms))
    to_terms = np.linalg.inv(triangle / lengths) / lengths[:, None]
    return Orthonormal(matrix @ to_terms, to_terms)


def _describe_collinear(triangle: Array, lengths: Array, first: int, terms: pd.Index) -> str:
    if lengths[first] == 0:
        return (
            f"the term {terms[first]} is zero in every sampled area, so it is collinear and has "
            "no coefficient; remove it from the formula"
        )
    unit = triangle[:first, : first + 1] / lengths[: first + 1]
    loadings = np.linalg.solve(unit[:, :first], unit[:, first])
    partners = terms[:first][np.abs(loadings) > 1e-6]
    return (
        f"the term {terms[first]} is collinear with {list_some(partners)} over the sampled "
        "areas; remove one of them from the formula"
    )


class Groups:
    """Sums within groups, for arrays whose first axis is the area."""

    def __init__(self, labels: Any) -> None:
        self.codes, self.names = pd.factorize(pd.Index(labels), sort=True)
        self._order = np.argsort(self.codes, kind="stable")
        self._starts = np.searchsorted(self.codes[self._order], np.arange(len(self.names)))

    def sum(self, values: Array) -> Array:
        """Add up each group's values."""
        return np.add.reduceat(values[self._order], self._starts, axis=0)

    def max(self, values: Array) -> Array:
        """Find each group's largest value."""
        return np.maximum.reduceat(values[self._order], self._starts, axis=0)

    def spread_sum(self, values: Array) -> Array:
        """Give each area its own group's sum."""
        return self.sum(values)[self.codes]


def require_proportions(direct: pd.Series, who: str) -> None:
    """Refuse estimates that are not proportions, in the name of `who`.

    A few estimates of a proportion may stray a little, as regression estimates do.
    """
    values = direct.to_numpy(dtype=float)
    inside = (values >= 0) & (values <= 1)
    if not inside.all():
        stray = (np.abs(values - 0.5) < 1) & (inside.mean() >= 0.75) & (0 < values.mean() < 1)
        require(inside | stray, direct.index, values, f"{who} needs proportions in [0, 1]")


def column_blocks(rows: int, columns: int) -> list[slice]:
    """Split the columns of a large matrix into blocks that are small enough to hold."""
    width = max(1, _NUMBERS_IN_A_BLOCK // rows)
    return [slice(start, start + width) for start in range(0, columns, width)]
