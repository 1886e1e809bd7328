"""What the ledger records."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from sae_core import DataError
from sae_io.store.release import FORMAT_VERSION, MANIFEST, Release, StoreError, figures_hash
from sae_io.system.durable import now, sha256_of


@dataclass(frozen=True)
class Entry:
    """One event. Fields that do not apply to it are empty. docs/releases.md lists the events."""

    event: Literal[
        "started", "published", "abandoned", "held", "dropped", "approved", "rejected",
        "confirmed", "cleared", "delivered", "withdrawn", "revised",
    ]  # fmt: skip
    month: str = ""
    at: str = field(default_factory=now)
    version: int = 0
    manifest: str = ""  # its hash, which covers every file of the version
    draft: str = ""
    content: str = ""  # the hash of that draft's inputs and settings
    figures: str = ""  # the hash of its figures
    by: str = ""
    reason: str = ""
    account: str = ""  # the login that the operating system vouched for
    was_out: bool = False  # the public could see the version that is withdrawn
    compared_with: int = 0  # the version that a publication's list of changes quotes
    rests_on: str = ""  # a publication's `Release.rests_on`, as month:key between spaces
    revision: str = ""  # the id of the revision that a publication goes out with
    release_at: str = ""  # a revision's release time, if it has one
    doubts: str = ""  # the keys of those that a confirmation covers, between spaces
    replaces_unseen: bool = False  # in format 3: the version before never left its embargo
    format_version: int = FORMAT_VERSION

    @property
    def key(self) -> str:
        """What names a publication's figures. Versions with the same figures have the same key."""
        return self.figures[:12] or f"v{self.version}"

    @property
    def quoted(self) -> dict[str, str]:
        """Each month that a publication's changes and means quote, and its key."""
        return dict(each.partition(":")[::2] for each in self.rests_on.split())

    @property
    def months(self) -> list[str]:
        """The first and last month of a revision, whose entries have both in `month`."""
        return self.month.split("_")

    @property
    def notice_date(self) -> str:
        return max(self.at, self.release_at)[:10]

    @property
    def is_decision(self) -> bool:
        return self.event in ("approved", "rejected")


def publication_entry(release: Release, month: str, version: int) -> Entry:
    """Describe a version's publication, from its manifest."""
    manifest = release.manifest
    return Entry(
        "published",
        month,
        version=version,
        manifest=sha256_of(release.path / MANIFEST),
        compared_with=manifest.get("revises", 0),
        figures=manifest.get("figures", ""),
        rests_on=" ".join(f"{each}:{key}" for each, key in release.rests_on.items()),
        revision=manifest.get("revision", {}).get("revision", ""),
    )


def decision_entry(draft: Release, *, approved: bool, by: str, reason: str) -> Entry:
    """Describe a decision about a stored draft, which may have been deleted since."""
    if not reason.strip() or not by.strip():
        raise DataError("a decision needs a name and a reason")
    content = figures = ""
    with suppress(StoreError):
        content = draft.manifest["content_hash"]
        figures = figures_hash(draft.estimates)
    return Entry(
        "approved" if approved else "rejected",
        draft.month,
        draft=draft.path.name,
        content=content,
        figures=figures,
        by=by.strip(),
        reason=reason.strip(),
    )


def describe_rejection(rejection: Entry) -> str:
    """Say who rejected a month, and what to do next."""
    return (
        f"{rejection.month} was rejected by {rejection.by}: {rejection.reason}\n"
        "Correct the inputs, then run the month again."
    )
