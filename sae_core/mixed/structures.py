"""How an effect is correlated between areas: the matrix K, (m, m), of one term."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sae_core.arrays import Array

Values = Mapping[str, Any]  # the parameters, by name


class Structure(ABC):
    """The matrix K, given by what it does to columns of values."""

    parameter = ""  # the one that K depends on, if any

    def at(self, values: Values) -> "Structure":
        """Give the structure with its parameter set."""
        return self

    @abstractmethod
    def times(self, values: Array) -> Array:
        """Compute K @ values, (m, k)."""

    @abstractmethod
    def root_times(self, normals: Array) -> Array:
        """Compute R @ normals, (m, k), for a matrix R with R R' = K and `width` columns."""

    def slope_times(self, values: Array) -> Array:
        """Multiply `values`, (m, k), by the derivative of K in its parameter."""
        return np.zeros_like(values)

    def width(self, areas: int) -> int:
        return areas

    def loadings(self, areas: int) -> Array:
        """Give R itself, (m, width)."""
        return self.root_times(np.eye(self.width(areas)))


class Independent(Structure):
    """An effect of each area's own."""

    def times(self, values: Array) -> Array:
        return values

    def root_times(self, normals: Array) -> Array:
        return normals


@dataclass(frozen=True, eq=False)
class Shared(Structure):
    """A few effects that areas share, by the weights in `matrix`, (m, k): as of groups, say."""

    matrix: Array

    def times(self, values: Array) -> Array:
        return self.matrix @ (self.matrix.T @ values)

    def root_times(self, normals: Array) -> Array:
        return self.matrix @ normals

    def width(self, areas: int) -> int:
        return self.matrix.shape[1]

    def loadings(self, areas: int) -> Array:
        return self.matrix


@dataclass(frozen=True)
class Observed:
    """A field once it is seen through `loading`, a, in unit noise: B = I + diag(a) K diag(a)."""

    log_determinant: float  # of B
    solve: Callable[[Array], Array]  # B^-1 @ values, (m, k)
    remaining: Callable[[], Array]  # the field's variance that is left in each area, (m,)
    factor: Any = None  # of K^-1 + diag(a)^2, where that is sparse

    @classmethod
    def by_factor(cls, factor: Any, loading: Array, prior_log_determinant: float) -> "Observed":
        """Build it from that factor, and the log determinant of K^-1."""
        column = loading[:, None]
        return cls(
            factor.log_determinant - prior_log_determinant,
            lambda values: values - column * factor.solve(column * values),
            factor.inverse_diagonal,
            factor,
        )


class Field(Structure):
    """An effect of full rank that varies over the map."""

    @abstractmethod
    def observe(self, loading: Array) -> Observed:
        """Condition on one month's data. `loading`, (m,), is 0 in an unsampled area."""
