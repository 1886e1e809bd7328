"""Figures that were withdrawn do not go out again by themselves."""

from collections.abc import Iterator
from contextlib import suppress

from sae_core import DataError
from sae_core.text import Text
from sae_io.store.release import Release, StoreError
from sae_io.store.releases import ReleaseStore
from sae_io.store.stored_settings import stored_settings
from sae_steps.check.draft import Draft
from sae_steps.check.identity import differing_columns, repeats_refused
from schemas.plausibility.findings import Finding

WITHDRAWN = "withdrawn"


def expect_no_withdrawn_figures(store: ReleaseStore, draft: Draft) -> Iterator[Finding]:
    """Block a draft that has the figures of a withdrawn version, under any gates or labels."""
    for number, entry in store.withdrawals(draft.inputs.month).items():
        release = Release(store.root / entry.month / f"v{number}")
        if not entry.figures and number == store.last_number(entry.month):
            message = Text("v{} was lost and then withdrawn, so these cannot be compared", number)
            yield Finding(WITHDRAWN, "blocking", "gates", message)
        elif repeats_refused(store.workspace, entry, draft.estimates):
            message = Text("these are the figures of v{}, which was withdrawn", number)
            yield Finding(WITHDRAWN, "blocking", "gates", message)
        elif repeated := _repeated_uncorrected(draft, release):
            message = Text(
                "nothing was corrected, and these are as in v{}, which was withdrawn", number
            )
            yield Finding(WITHDRAWN, "blocking", repeated[0], message)


def _repeated_uncorrected(draft: Draft, release: Release) -> list[str]:
    """Name the indicators that stay the same, where only a time model's earlier months changed."""
    inputs = draft.inputs
    with suppress(StoreError, DataError):
        then = stored_settings(release)
        is_corrected = then.for_results() != inputs.settings.for_results() or any(
            release.intact(f"inputs/{name}.csv").read_bytes() != text.encode()
            for name, text in inputs.stored.items()
        )
        old, new = (dict(list(each.estimates.groupby("indicator"))) for each in (release, draft))
        return [] if is_corrected else [n for n in new if not differing_columns(old[n], new[n])]
    return []
