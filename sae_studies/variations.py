"""Settings that differ from a workspace's own in a few keys."""

from collections.abc import Mapping
from typing import Any


def merged(base: Any, overlay: Any) -> Any:
    """Lay one set of settings over another, table by table. None removes a key."""
    if not (isinstance(base, dict) and isinstance(overlay, dict)):
        return overlay
    laid = base | {key: merged(base.get(key), value) for key, value in overlay.items()}
    return {key: value for key, value in laid.items() if value is not None}


def for_each_indicator(base: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Make the overlay that sets `keys` in every indicator, or under a name in that one alone."""
    names = base["indicators"]
    shared = {key: value for key, value in keys.items() if key not in names}
    return {"indicators": {name: shared | keys.get(name, {}) for name in names}}
