"""Asking what the public should see, of a workspace's ledger and release times alone."""

from sae_io.delivery.embargo import Embargo
from sae_io.delivery.public_view import PublicView, public_view
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace


def ledger_view(workspace: Workspace) -> PublicView:
    """Give the public view without reading any input or release, so no damage can stop it.

    It tells what is out and what is withdrawn. It does not know what is stale, so it must not
    decide what goes out next.
    """
    return public_view(ReleaseStore(workspace).entries(), Embargo.of(workspace.settings), {})
