"""Opening a workspace, to estimate its months and read its series."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from sae_core import DataError
from sae_core.arguments import explains_arguments
from sae_io.delivery.ledger_view import ledger_view
from sae_io.store.release import StoreError
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace, config_path, open_workspace, read_toml
from sae_pipeline.result import Result, result_of
from sae_steps.check.expectations import check_expectations
from sae_steps.check.review import review_draft
from sae_steps.ingest.published import read_published
from sae_steps.ingest.read import ingest_month
from sae_steps.month import estimate_month
from sae_studies.variations import for_each_indicator, merged
from schemas.months import require_month
from schemas.settings import parse_settings
from schemas.tables.well_formed import ESTIMATE_COLUMNS, MEASURE_COLUMNS


@dataclass(frozen=True)
class Office:
    """Stands for a workspace. Each call reads its settings and its files afresh.

    Attributes:
        config: The path of its settings file.

    Examples:
        >>> import sae_pipeline
        >>> sae_pipeline.open("office").config.name
        'sae.toml'

    References:
        docs/notebook.md.
    """

    config: Path

    @explains_arguments
    def estimate(self, month: str, **settings: Any) -> Result:
        """Work out what a run of a month would publish, and write nothing.

        Args:
            month: Such as "2023-12".
            **settings: Keys of docs/settings.md that are to differ in every modelled indicator.
                A dict under an indicator's name applies to that one alone. None removes a key.

        Returns:
            The month's tables, fits and findings.

        Raises:
            DataError: If a run would refuse the inputs or the settings.
            ConvergenceError: If a fit does not reach its solution.

        Examples:
            >>> import sae_pipeline
            >>> office = sae_pipeline.open("office")
            >>> other = office.estimate("2025-12", unemployment_rate={"method": "reml"})
            >>> other.fits["unemployment_rate"].method
            'reml'
        """
        require_month(month)
        workspace = self._with(settings)
        inputs = ingest_month(workspace, month)
        draft = estimate_month(inputs, read_published(workspace, inputs))
        review = review_draft(workspace, draft, check_expectations(workspace, draft))
        return result_of(workspace, review)

    @explains_arguments
    def series(self, *, measures: bool = False, embargoed: bool = False) -> pd.DataFrame:
        """Read each month's version that the public has, at full precision.

        Figures of quality F are included, though the public files withhold them.

        Args:
            measures: Give the rows of measures.csv, with regions, changes and means, in place of
                those of estimates.csv. Months from before there were measures have none.
            embargoed: Take each month's newest version that is not withdrawn, even if it has not
                gone out yet.

        Returns:
            The rows of all months, oldest first, with a further column `version`.

        Examples:
            >>> import sae_pipeline
            >>> sae_pipeline.open("office").series()["month"].unique().tolist()
            ['2025-11']
        """
        workspace = open_workspace(self.config)
        store = ReleaseStore(workspace)
        tables = []
        for month, view in ledger_view(workspace).items():
            if not (number := view.standing if embargoed else view.seen):
                continue
            release = store.version(month, number)
            if release is None:
                raise StoreError(f"{month} v{number} is missing; restore it from a backup")
            if not measures:
                tables.append(release.estimates.assign(version=number))
            elif release.has_measures:
                tables.append(release.read("measures.csv").assign(version=number))
        if not tables:
            columns = MEASURE_COLUMNS if measures else ESTIMATE_COLUMNS
            return pd.DataFrame(columns=[*columns, "version"])
        return pd.concat(tables, ignore_index=True)

    def _with(self, changes: dict[str, Any]) -> Workspace:
        workspace = open_workspace(self.config)
        if not changes:
            return workspace
        for name, keys in changes.items():
            if name in workspace.settings.modelled_as.keys() - workspace.settings.indicators.keys():
                modelled = " or ".join(workspace.settings.indicators)
                raise DataError(f"{name} is derived, so it has no model; change {modelled}")
            if name in workspace.settings.indicators and not isinstance(keys, dict):
                raise DataError(f'{name} takes a dict, such as {{"method": "reml"}}; got {keys!r}')
        base = read_toml(self.config)
        varied = merged(base, for_each_indicator(base, _as_in_toml(changes)))
        return Workspace(self.config, parse_settings(varied, "estimate()"))


def _as_in_toml(value: Any) -> Any:
    """Turn tuples, and NumPy's and pandas' values, into the types that a settings file has."""
    if isinstance(value, dict):
        return {key: _as_in_toml(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_in_toml(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value


@explains_arguments
def open(path: str | PathLike = ".") -> Office:
    """Open a workspace, and check its settings.

    Args:
        path: Its folder, or its settings file. A stored release is a workspace too.

    Returns:
        The workspace.

    Examples:
        >>> import sae_pipeline
        >>> office = sae_pipeline.open("office")

    References:
        docs/notebook.md.
    """
    config = config_path(Path(path).expanduser())
    open_workspace(config)
    return Office(config)
