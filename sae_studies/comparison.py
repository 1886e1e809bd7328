"""`sae compare`: past months under other settings, beside the present ones."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sae_io.workspace import Workspace, read_toml
from sae_steps.check.parallel import side_by_side
from sae_steps.failures import blaming
from sae_steps.ingest.read import history_of, ingest_month
from sae_steps.month import estimate_month
from sae_studies.variations import merged
from schemas.problems import InputError
from schemas.settings import parse_settings
from schemas.settings.method import with_method_of


def with_settings_of(path: Path, workspace: Workspace) -> Workspace:
    """Take the method of a whole settings file, or lay a part of one over the workspace's own."""
    given = read_toml(path)
    with suppress(InputError):
        whole = parse_settings(given, path.name)
        if whole.derived or whole.modelled_as.keys() >= workspace.settings.modelled_as.keys():
            return replace(workspace, settings=with_method_of(whole, workspace.settings))
    return replace(
        workspace, settings=parse_settings(merged(read_toml(workspace.config), given), path.name)
    )


def parallel_run(
    old: Workspace,
    new: Workspace,
    months: Sequence[str],
    on_progress: Callable[[int], object] = int,
) -> pd.DataFrame:
    """Estimate each month under both, and give the levels side by side. Nothing is written."""
    histories = [(each, history_of(each)) for each in (old, new)]
    pairs = []
    for done, month in enumerate(months, start=1):
        with blaming(month):
            drafts = [estimate_month(ingest_month(each, month, known)) for each, known in histories]
        pairs.append(side_by_side(*(each.measures.rows for each in drafts)))
        on_progress(done)
    return pd.concat(pairs, ignore_index=True)
