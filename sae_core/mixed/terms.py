"""A model's terms. Each has the covariance s_it s_js K_ij C_ts, for areas i, j and months t, s."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sae_core.arrays import Array
from sae_core.mixed.structures import Structure, Values

InTime = Callable[[Values], Any]  # gives C, (T, T), or a number for an effect that is constant

_COMPLEX_STEP = 1e-30


@dataclass(frozen=True, eq=False)
class Scale:
    """What multiplies an effect: s = base exp(-power log_size / 2). `power` is a parameter."""

    base: Array | float = 1.0  # (m, T) or (m, 1)
    log_size: Array | None = None  # (m,)
    power: str = ""

    def at(self, values: Values) -> Array | float:
        if self.log_size is None:
            return self.base
        return self.base * np.exp(-values[self.power] * self.log_size / 2)[:, None]


@dataclass(frozen=True)
class Term:
    """One random effect.

    `in_time` is differentiated by a complex step, so it must accept complex parameters.
    """

    structure: Structure
    in_time: InTime
    scale: Scale = field(default_factory=Scale)


class Effect:
    """A term at given values of the parameters."""

    def __init__(self, term: Term, values: Values, shape: tuple[int, ...]) -> None:
        self.term = term
        self.structure = term.structure.at(values)
        self.scale = np.broadcast_to(term.scale.at(values), shape)
        self._values = _NotingUse(values)
        self.covariance = self._in_time(self._values)

    def _in_time(self, values: Values) -> Array:
        return np.broadcast_to(self.term.in_time(values), (self.scale.shape[1],) * 2)

    @cached_property
    def slopes(self) -> dict[str, Array]:
        """The derivative of C in each parameter that it depends on."""
        nudged = {name: self._values[name] + 1j * _COMPLEX_STEP for name in self._values.used}
        return {
            name: self._in_time({**self._values, name: value}).imag / _COMPLEX_STEP
            for name, value in nudged.items()
        }

    @cached_property
    def root(self) -> Array:
        """The symmetric square root of C."""
        sizes, vectors = np.linalg.eigh(self.covariance)
        return vectors * np.sqrt(np.maximum(sizes, 0)) @ vectors.T

    def blocks(self) -> Array:
        """Give each area's covariance over the months, (m, T, T), as if K's diagonal were 1."""
        return self.scale[:, :, None] * self.covariance * self.scale[:, None]

    def times(self, values: Array) -> Array:
        """Multiply `values`, (m, T, k), by the term's covariance."""
        return self._finish(self.covariance, self._across(self.structure.times, values))

    def root_times(self, normals: Array) -> Array:
        """Turn standard normals, (width, T, k), into draws of the effect, (m, T, k)."""
        mixed = self.structure.root_times(normals.reshape(len(normals), -1))
        return self._finish(self.root, mixed.reshape(-1, *normals.shape[1:]))

    def slopes_times(self, values: Array) -> dict[str, Array]:
        """Multiply `values`, (m, T, k), by the covariance's derivative in each parameter."""
        across = self._across(self.structure.times, values)
        parts = [(name, self._finish(slope, across)) for name, slope in self.slopes.items()]
        if self.term.scale.log_size is not None:
            size = self.term.scale.log_size[:, None, None]
            both_sides = size * self._finish(self.covariance, across) + self.times(size * values)
            parts.append((self.term.scale.power, -both_sides / 2))
        if self.structure.parameter:
            moved = self._across(self.structure.slope_times, values)
            parts.append((self.structure.parameter, self._finish(self.covariance, moved)))
        return summed(parts)

    def _across(self, multiply: Callable[[Array], Array], values: Array) -> Array:
        scaled = self.scale[:, :, None] * values
        return multiply(scaled.reshape(len(values), -1)).reshape(values.shape)

    def _finish(self, in_time: Array, values: Array) -> Array:
        mixed = in_time @ values if len(in_time) > 1 else in_time * values
        return self.scale[:, :, None] * mixed


def summed(parts: Any) -> dict[str, Any]:
    """Add up pairs of a name and a value, by name."""
    sums: dict[str, Any] = {}
    for name, value in parts:
        sums[name] = sums[name] + value if name in sums else value
    return sums


class _NotingUse(dict[str, Any]):
    """The parameters, with a note of those that were looked up."""

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        self.used: dict[str, None] = {}

    def __getitem__(self, name: str) -> Any:
        self.used[name] = None
        return super().__getitem__(name)
