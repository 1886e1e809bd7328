"""Simultaneous autoregressive (SAR) effects: u = rho W u + noise, for neighbours' weights W.

K is the inverse of Omega = (I - rho W)'(I - rho W), which is sparse.
"""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from sae_core.arrays import Array
from sae_core.mixed.frontal import Dissection, Factor
from sae_core.mixed.structures import Field, Observed, Values
from sae_core.neighbours import graph_coordinates, row_standardised


class Autoregression(Field):
    """The effects of areas that are `touching`. The named parameter is the arctanh of rho."""

    rho: float

    def __init__(self, touching: Any, parameter: str) -> None:
        from scipy.sparse import csr_array, eye_array

        self.parameter = parameter
        self._weights = row_standardised(touching)
        self._identity = eye_array(touching.shape[0], format="csr")
        self._linear = csr_array(self._weights + self._weights.T)
        self.quadratic = csr_array(self._weights.T @ self._weights)
        pattern = csr_array(self._identity + self._linear + self.quadratic)
        cells = pattern.tocoo().coords
        self._entries = [each[cells] for each in (self._identity, self._linear, self.quadratic)]
        numbered = csr_array((np.arange(1, pattern.nnz + 1), cells), pattern.shape)
        self._dissection = Dissection(numbered, graph_coordinates(touching), try_every_axis=True)

    def at(self, values: Values) -> "Autoregression":
        fixed = copy(self)
        fixed.rho = float(np.tanh(values[self.parameter]))
        return fixed

    @cached_property
    def omega(self) -> Any:
        return self._identity - self.rho * self._linear + self.rho**2 * self.quadratic

    @cached_property
    def omega_slope(self) -> Any:
        """The derivative of Omega in rho."""
        return 2 * self.rho * self.quadratic - self._linear

    @cached_property
    def omega_factor(self) -> Factor:
        return self._factor(np.zeros(self._identity.shape[0]))

    def times(self, values: Array) -> Array:
        return self.omega_factor.solve(values)

    def root_times(self, normals: Array) -> Array:
        return self.times(normals - self.rho * (self._weights.T @ normals))

    def slope_times(self, values: Array) -> Array:
        return (self.rho**2 - 1) * self.times(self.omega_slope @ self.times(values))

    def observe(self, loading: Array) -> Observed:
        factor = self._factor(loading**2)
        return Observed.by_factor(factor, loading, self.omega_factor.log_determinant)

    def _factor(self, added: Array) -> Factor:
        one, linear, quadratic = self._entries
        return Factor(self._dissection, added, one - self.rho * linear + self.rho**2 * quadratic)
