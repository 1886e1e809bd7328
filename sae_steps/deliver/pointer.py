"""latest.json, which tells readers and later deliveries what a destination holds."""

import json
from dataclasses import dataclass, field
from typing import Any

from sae_io.delivery.destination import Destination
from sae_io.store.entries import Entry
from sae_io.store.release import Release, version_folder
from sae_steps.deliver.offer import Offer

POINTER = "latest.json"


@dataclass(frozen=True)
class Pointer:
    """What a destination's latest.json says. A damaged one says nothing."""

    months: dict[str, int] = field(default_factory=dict)
    withdrawn: list[tuple[str, int]] = field(default_factory=list)
    reissued: dict[str, int] = field(default_factory=dict)  # as in an Offer
    unquoted: dict[str, list[str]] = field(default_factory=dict)  # likewise
    is_damaged: bool = False


def read_pointer(destination: Destination) -> Pointer | None:
    """Read a destination's latest.json, or give None if it has none."""
    content = destination.read(POINTER)
    if content is None:
        return None
    try:
        stated = json.loads(content)
        return Pointer(
            {month: int(number) for month, number in stated["months"].items()},
            [(each["month"], int(each["version"])) for each in stated["withdrawn"]],
            {folder: int(number) for folder, number in stated.get("compared_with", {}).items()},
            {folder: list(months) for folder, months in stated.get("unquoted", {}).items()},
        )
    except (ValueError, AttributeError, KeyError, TypeError):
        return Pointer(is_damaged=True)


def pointer_to(offer: Offer) -> dict[str, Any]:
    """Build the content of latest.json."""
    newest = next(reversed(offer.releases.values()), None)
    return {
        "month": newest and newest.month,
        "version": newest and newest.version,
        "path": newest and version_folder(newest.month, newest.version),
        "files": public_hashes(newest) if newest else {},
        "series": "series" if newest else None,
        "months": offer.versions,
        "withdrawn": [
            {"month": each.month, "version": each.version, "at": each.at, "reason": each.reason}
            for each in offer.notices
        ],
        **({"revisions": list(map(_revision, offer.revisions))} if offer.revisions else {}),
        **({"compared_with": offer.reissued} if offer.reissued else {}),
        **({"unquoted": offer.unquoted} if offer.unquoted else {}),
    }


def _revision(entry: Entry) -> dict[str, str]:
    first, last = entry.months
    return {"first": first, "last": last, "on": entry.notice_date, "reason": entry.reason}


def public_hashes(release: Release) -> dict[str, str]:
    """List a release's public files by its manifest, so that nothing added since can go out."""
    files = release.manifest["files"].items()
    return {name.removeprefix("public/"): sha for name, sha in files if name.startswith("public/")}
