"""Levels, changes and means of every indicator and place, with their errors."""

from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.measures.derivation import Derivation
from sae_core.measures.panel import Panel
from sae_core.measures.spread import Spread, pairs_needed
from sae_core.models.fit import ModelFit

LEVEL = "level"
CHANGES = {"change_1": 1, "change_12": 12}
MEANS = {"mean_3": 3, "mean_12": 12}
# The earlier periods that each measure uses.
LOOKS_BACK: dict[str, list[int]] = {
    LEVEL: [],
    **{name: [-lag] for name, lag in CHANGES.items()},
    **{name: list(range(1 - months, 0)) for name, months in MEANS.items()},
}


@dataclass(frozen=True)
class Measures:
    """`rows` has estimate, lower, upper, mse, and for a change earlier and earlier_mse.

    It is indexed by indicator, measure, geography and area_id. `correlations` has, for each rate,
    the correlation between the errors of the compared places' levels.
    """

    rows: pd.DataFrame
    correlations: Mapping[str, pd.DataFrame]


@np.errstate(invalid="ignore")  # a figure that a formula cannot give has no row
def measure(
    derivation: Derivation,
    fits: Mapping[str, ModelFit],
    panel: Panel,
    *,
    confidence: Mapping[str, float],
    compared: pd.MultiIndex | None = None,
    known: Collection[str] = (),
    seed: int = 0,
) -> Measures:
    """Work out each measure from the published figures, and its error from the fits' draws.

    A raked figure, or a difference of published ones, is not the centre of its draws. So its MSE
    is their mean squared distance from it, and its interval is theirs, widened to hold it.

    Args:
        derivation: How the indicators follow from the modelled ones.
        fits: Each modelled indicator's fit. Their errors are taken as independent.
        panel: The months, with what is published of them. Elsewhere a fit's figure stands in.
        confidence: The indicators that are wanted, and the level of each one's intervals.
        compared: The places whose errors' correlations are wanted.
        known: Indicators whose areas' levels have their errors already. These are left empty.
        seed: The seed of the draws.

    Returns:
        Every measure that the months and the places allow.
    """
    spans = _spans(panel)
    columns = {name: panel.column(name) for name in derivation.columns}
    figures = _figures(derivation, fits, panel, columns, spans)
    pairs = max(map(pairs_needed, confidence.values()))
    chosen = panel.places.get_indexer(compared) if compared is not None else np.array([], int)
    tallies = {
        name: _Tally(
            figures[name],
            list(spans),
            skipped=len(panel.present) * (name in known),
            compared=chosen if name in derivation.ratios else chosen[:0],
            count=2 * pairs,
            level=confidence[name],
        )
        for name in confidence
    }
    needed = {
        s for name, each in tallies.items() if each.needs_draws for s in derivation.sources(name)
    }
    # By name, so that an indicator's draws do not depend on which others there are.
    streams = {
        name: panel.draws(fits[name], pairs, int.from_bytes(f"{seed} {name}".encode()))
        for name in derivation.modelled
        if name in needed
    }
    fixed = columns | {name: panel.estimates(fits[name]) for name in fits.keys() - needed}
    for blocks in _drawn_ahead(list(streams.values())):
        values = derivation.with_counts(fixed | dict(zip(streams, blocks, strict=True)))
        for name, draws in _over_spans(derivation, panel, values, spans).items():
            if name in tallies and tallies[name].needs_draws:
                tallies[name].add(draws)
    rows = pd.concat(
        {name: each.rows(panel.places) for name, each in tallies.items()}, names=["indicator"]
    )
    correlations = {
        name: pd.DataFrame(each.correlation(), compared, compared)
        for name, each in tallies.items()
        if len(chosen) and name in derivation.ratios
    }
    return Measures(rows, correlations)


def _drawn_ahead(streams: list[Iterator[Array]]) -> Iterator[list[Array]]:
    """Yield a block of each stream at a time, while other threads draw the next."""
    with ThreadPoolExecutor(max(len(streams), 1)) as pool:
        ahead = [pool.submit(next, stream, None) for stream in streams]
        while blocks := [block for each in ahead if (block := each.result()) is not None]:
            ahead = [pool.submit(next, stream, None) for stream in streams]
            yield blocks


def _spans(panel: Panel) -> dict[str, list[int]]:
    """Give the positions of the periods that each possible measure averages, or starts from."""
    position = {period: number for number, period in enumerate(panel.periods)}
    return {
        name: [position[each] for each in (earlier if name in CHANGES else [*earlier, 0])]
        for name, earlier in LOOKS_BACK.items()
        if position.keys() >= set(earlier)
    }


def _figures(
    derivation: Derivation,
    fits: Mapping[str, ModelFit],
    panel: Panel,
    columns: Mapping[str, Array],
    spans: Mapping[str, list[int]],
) -> dict[str, Array]:
    """Give each indicator's figures, (spans, places, 1): published ones, or else the fits' own."""
    own = {name: panel.estimates(fit) for name, fit in fits.items()}
    drawn = _over_spans(derivation, panel, derivation.with_counts({**columns, **own}), spans)

    def as_published(name: str, values: Array) -> Array:
        published = panel.published(name)
        return np.where(np.isnan(published), values, published)

    modelled = {name: as_published(name, values) for name, values in own.items()}
    values = derivation.with_counts({**columns, **modelled}, as_published)
    figures = _over_spans(derivation, panel, values, spans)
    areas = len(panel.present)
    for name, found in figures.items():
        published = panel.published(name)[:, :areas]
        for number, (period, *others) in enumerate(spans.values()):
            if not others:  # to the last digit, which a ratio of its counts may miss
                np.copyto(
                    found[number, :areas], published[period], where=~np.isnan(published[period])
                )
        found[1:][np.isnan(drawn[name][1:])] = np.nan  # no fit has that month, so it has no error
    return figures


def _over_spans(
    derivation: Derivation,
    panel: Panel,
    values: Mapping[str, Array],
    spans: Mapping[str, list[int]],
) -> dict[str, Array]:
    """Add up over places, average over spans, and take the ratios: (spans, places, k)."""
    areas = len(panel.present)
    found = {}
    for name in values.keys() - (derivation.ratios.keys() & {*derivation.modelled}):
        own = values[name]
        if name in derivation.modelled:  # with no denominator, it cannot be added up
            above = np.full((len(own), len(panel.above), own.shape[2]), np.nan)
        else:
            above = panel.summed(own)
        found[name] = np.empty((len(spans), len(panel.places), own.shape[2]))
        for number, span in enumerate(spans.values()):
            months = slice(span[0], span[-1] + 1)
            own[months, :areas].mean(axis=0, out=found[name][number, :areas])
            above[months].mean(axis=0, out=found[name][number, areas:])
    found = derivation.with_ratios(found)
    return {name: found[name] for name in derivation.names}


class _Tally:
    """What one indicator's draws come to. Its arrays are (measures, places), or flattened."""

    def __init__(
        self,
        figures: Array,
        measures: list[str],
        *,
        skipped: int,
        compared: Array,
        count: int,
        level: float,
    ) -> None:
        self._figures = figures
        self._measures = measures
        self._is_change = np.isin(measures, list(CHANGES))
        self._estimate = self._as_measures(figures).ravel()
        self._is_drawn = np.isfinite(self._estimate)
        self._is_drawn[:skipped] = False
        self._count = count
        self._spread = Spread(int(self._is_drawn.sum()), count, level)
        self._earlier_squares = np.zeros(figures.shape[:2])
        self._compared = compared
        self._products = np.zeros((len(compared), len(compared)))

    @property
    def needs_draws(self) -> bool:
        return bool(self._is_drawn.any())

    def add(self, draws: Array) -> None:
        """Take some draws of the truth, (spans, places, k)."""
        off = draws - self._figures
        for number in np.flatnonzero(self._is_change):
            self._earlier_squares[number] += np.einsum("ik,ik->i", off[number], off[number])
            np.subtract(off[0], off[number], out=off[number])
        self._spread.add(off.reshape(-1, off.shape[2])[self._is_drawn])
        compared = off[0, self._compared]
        self._products += compared @ compared.T

    def rows(self, places: pd.MultiIndex) -> pd.DataFrame:
        below, above, mse = np.full((3, len(self._estimate)), np.nan)
        if self.needs_draws:
            below[self._is_drawn], above[self._is_drawn] = self._spread.limits()
            mse[self._is_drawn] = self._spread.mean_square
        of_changes = np.where(self._is_change, 1, np.nan)[:, None]
        columns = {
            "estimate": self._estimate,
            "lower": self._estimate + np.minimum(below, 0),
            "upper": self._estimate + np.maximum(above, 0),
            "mse": mse,
            "earlier": (of_changes * self._figures[..., 0]).ravel(),
            "earlier_mse": (of_changes * self._earlier_squares).ravel() / self._count,
        }
        index = pd.concat(
            dict.fromkeys(self._measures, pd.Series(0, places)), names=["measure"]
        ).index
        return pd.DataFrame(columns, index)[np.isfinite(self._estimate)]

    def correlation(self) -> Array:
        size = np.sqrt(np.maximum(np.diagonal(self._products), 1e-300))
        return self._products / np.outer(size, size)

    def _as_measures(self, values: Array) -> Array:
        return np.where(self._is_change[:, None, None], values[0] - values, values)
