"""How a table's counts and rates follow from the indicators that are modelled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from sae_core.arrays import Array
from sae_core.formulas.expressions import Expression


@dataclass(frozen=True)
class Derivation:
    """A table's indicators. Counts add up over areas and months, and rates are their ratios.

    A count's formula may use modelled indicators, earlier counts and known columns. A ratio's
    numerator is a count, and its denominator a count or a known column.
    """

    modelled: tuple[str, ...]
    counts: Mapping[str, Expression]
    ratios: Mapping[str, tuple[str, str]]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.modelled, *self.ratios, *self.counts]))

    @property
    def columns(self) -> list[str]:
        """The known columns that it reads, such as a population."""
        read = [name for each in self.names for name in self._reads(each)]
        return [name for name in dict.fromkeys(read) if name not in self.names]

    def sources(self, name: str) -> list[str]:
        """List the modelled indicators that one of the table's comes from."""
        if name in self.modelled:
            return [name]
        found = {source for each in self._reads(name) for source in self.sources(each)}
        return [each for each in self.modelled if each in found]

    def with_counts(
        self,
        values: Mapping[str, Array],
        adjust: Callable[[str, Array], Array] = lambda _, count: count,
    ) -> dict[str, Array]:
        """Add the counts to `values`, which holds the modelled indicators and the columns.

        `adjust` takes each count's name and values. What it gives is what later counts use.
        """
        found = dict(values)
        for name, formula in self.counts.items():
            found[name] = adjust(name, formula.compute(found))
        return found

    def with_ratios(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Add the rates to `values`, which holds the counts and the columns."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = {n: values[top] / values[bottom] for n, (top, bottom) in self.ratios.items()}
        return {**values, **ratios}

    def contradicted(self) -> list[str]:
        """List the modelled rates that their own ratio does not give back."""
        names = [*self.modelled, *self.columns]
        trial = dict(
            zip(names, np.random.default_rng(0).uniform(0.1, 0.4, (len(names), 3)), strict=True)
        )
        found = self.with_ratios(self.with_counts(trial))
        return [n for n in self.modelled if not np.allclose(found[n], trial[n], rtol=1e-9, atol=0)]

    def _reads(self, name: str) -> list[str]:
        return self.counts[name].columns if name in self.counts else [*self.ratios.get(name, ())]
