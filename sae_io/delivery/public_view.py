"""What the public should see, as one pure function. docs/delivery.md states its rules."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from sae_io.delivery.embargo import Embargo
from sae_io.store.entries import Entry

# Control characters, marks that reorder text, and halves of characters that cannot be encoded.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Doubt:
    """Something that speaks against a version's going out. Its text never quotes a figure."""

    key: str  # changes with the cause, so that a confirmation covers only what was known
    text: str
    raised_by: str = ""  # the login of a reviewer who rejected


@dataclass(frozen=True)
class MonthView:
    """One month, as the public should see it. A version number of 0 means none."""

    month: str
    shown: Mapping[int, int]  # each version that is to be public, and the one it is compared with
    written_against: Mapping[int, int]  # the one that each version's stored files compare with
    out: frozenset[int]  # the versions that were ever delivered
    withdrawn: Mapping[int, Entry]
    standing: int  # the newest that is not withdrawn
    held_back: str  # why the embargo keeps that one back, if it does
    doubts: Sequence[Doubt]  # what else keeps it back
    published: Mapping[int, Entry]
    release_time: datetime | None = None  # when the embargo on the standing version lifts
    revisions: Mapping[int, Entry] = field(default_factory=dict)  # that versions are part of
    # For each version, the earlier months that its changes and means may not quote.
    unquoted: Mapping[int, list[str]] = field(default_factory=dict)

    @property
    def public(self) -> int:
        """The version that is to be current, once every delivery is done."""
        return max(self.shown, default=0)

    @property
    def seen(self) -> int:
        """The newest version that the public has been given, and that is not withdrawn."""
        return max(self.out - self.withdrawn.keys(), default=0)

    @property
    def awaited_revision(self) -> str:
        """The id of the revision that the standing version has yet to go out with, or ""."""
        is_waiting = self.standing and self.standing not in self.out
        return self.published[self.standing].revision if is_waiting else ""

    @property
    def notices(self) -> list[Entry]:
        """The withdrawals of versions that the public could see, with reasons fit to print."""
        told = (each for n, each in self.withdrawn.items() if each.was_out or n in self.out)
        return [replace(each, reason=printable(each.reason)) for each in told]


PublicView = dict[str, MonthView]


def public_view(
    entries: Sequence[Entry], embargo: Embargo, stale: Mapping[str, Sequence[Doubt]]
) -> PublicView:
    """Work out which versions the public should see, each compared with which, and the notices.

    Args:
        entries: The ledger, oldest first.
        embargo: The release times, and the present time.
        stale: By month, what the files show to have changed since its standing version was made.

    Returns:
        The view of each month that was ever published, oldest first.
    """
    by_month: dict[str, list[Entry]] = {e.month: [] for e in entries if e.event == "published"}
    for entry in entries:
        by_month.get(entry.month, []).append(entry)
    revisions = {each.revision: each for each in entries if each.event == "revised"}
    view = {
        month: _month_view(month, events, embargo, stale.get(month, ()))
        for month, events in sorted(by_month.items())
    }
    for revision in revisions.values():
        view |= _together(revision, view, by_month, embargo)
    return {
        month: replace(each, unquoted=_unquoted(each, view, embargo))
        for month, each in view.items()
    }


def _together(
    revision: Entry, view: PublicView, events: Mapping[str, list[Entry]], embargo: Embargo
) -> PublicView:
    """Give the views of a revision's months, of which none goes out until all may."""
    members = {}
    for month, each in view.items():
        if own := [n for n, e in each.published.items() if e.revision == revision.revision]:
            members[month] = replace(
                each, revisions={**each.revisions, **dict.fromkeys(own, revision)}
            )
    waiting = {m: each for m, each in members.items() if each.awaited_revision == revision.revision}
    is_out = any(
        n in each.out
        for each in members.values()
        for n, r in each.revisions.items()
        if r is revision
    )
    if is_out or not waiting:
        return members
    if left := ", ".join(members.keys() - waiting.keys()):
        text = f"{left}, of the same revision, was withdrawn or revised again"
        doubt = Doubt(f"revision:{revision.revision}:{len(waiting)}", text)
        for month, each in waiting.items():
            since = events[month][events[month].index(each.published[each.standing]) :]
            waiting[month] = replace(
                each, doubts=[*each.doubts, *_not_cleared([doubt], each.standing, since)]
            )
    times = [each.release_time for each in waiting.values()]
    times.append(datetime.fromisoformat(revision.release_at) if revision.release_at else None)
    until = max((each for each in times if each and each > embargo.now), default=None)
    held_up = next((m for m, each in waiting.items() if each.doubts or each.held_back), "")
    if not until and not held_up:
        return members
    why = (
        f"embargoed until {embargo.in_local_time(until)}"
        if until
        else f"waiting for {held_up}, with which it was revised"
    )
    for month, each in waiting.items():
        members[month] = replace(
            each,
            shown={n: against for n, against in each.shown.items() if n != each.standing},
            held_back=why if until or month != held_up else each.held_back,
            release_time=until,
        )
    return members


def _unquoted(own: MonthView, view: PublicView, embargo: Embargo) -> dict[int, list[str]]:
    """Find the figures that each version's measures start from, and that the public may not see."""

    def is_public(month: str, key: str) -> bool:
        shown = [view[month].published[n].key for n in view[month].shown] if month in view else []
        if key:
            return key in shown
        # The fit's own figure stood in, which is close to whatever the month's own run gives.
        return bool(shown) or (month not in view and not embargo.is_timed(month))

    return {
        number: [month for month, key in entry.quoted.items() if not is_public(month, key)]
        for number, entry in own.published.items()
    }


def printable(text: str) -> str:
    """Put a text on one line, without any character that could steer a terminal or a page."""
    return " ".join(_UNPRINTABLE.sub(" ", text).split())


def _month_view(
    month: str, events: list[Entry], embargo: Embargo, stale: Sequence[Doubt]
) -> MonthView:
    published, delivered, withdrawn = (
        {each.version: each for each in events if each.event == event}
        for event in ("published", "delivered", "withdrawn")
    )
    out = frozenset(delivered.keys() & published.keys())
    standing = max(published.keys() - withdrawn.keys(), default=0)
    visible = set(out - withdrawn.keys())
    held_back = ""
    doubts: list[Doubt] = []
    if standing and standing not in out:
        since = events[events.index(published[standing]) + 1 :]
        held_back = embargo.why_held_back(month)
        doubts = _not_cleared([*_doubts_in_ledger(since), *stale], standing, since)
        if not held_back and not doubts:
            visible.add(standing)

    written = {number: _written_against(each, events) for number, each in published.items()}
    shown = {}
    for number in sorted(visible):
        shown[number] = max((each for each in visible if each < number), default=0)
        went_out_in_format_3 = number in delivered and delivered[number].format_version <= 3
        if went_out_in_format_3 and written[number] not in withdrawn:
            shown[number] = written[number]  # what an earlier release delivered stays as it is
    time = embargo.times[month] if held_back and embargo.is_timed(month) else None
    return MonthView(
        month, shown, written, out, withdrawn, standing, held_back, doubts, published, time
    )


def _doubts_in_ledger(since: list[Entry]) -> Iterator[Doubt]:
    """Find what speaks against a version, among its month's events since it was published."""
    held = None
    for each in since:
        if each.event == "published":
            text = f"v{each.version} replaced it before it was ever delivered"
            yield Doubt(f"replaced:{each.version}", text)
        elif each.event == "rejected":
            text = f"a revision, draft {each.draft}, was rejected"
            yield Doubt(f"rejected:{each.draft}:{each.at}", text, each.account)
        if each.event == "held":
            held = each.draft
        elif each.event in ("published", "dropped") or (
            each.event == "rejected" and each.draft == held
        ):
            held = None
    if held:
        yield Doubt(f"held:{held}", f"a revision, draft {held}, is held")


def _not_cleared(doubts: list[Doubt], version: int, since: list[Entry]) -> list[Doubt]:
    clearances = (each for each in since if each.event == "cleared" and each.version == version)
    cleared = {key for each in clearances for key in each.doubts.split()}
    return [each for each in doubts if each.key not in cleared]


def _written_against(publication: Entry, events: list[Entry]) -> int:
    """Give the version that a publication's stored list of changes quotes, or 0."""
    if publication.format_version > 3:
        return publication.compared_with
    # Earlier formats took the newest that stood, or under an embargo the newest that was out.
    before = events[: events.index(publication)]
    wanted = "delivered" if publication.replaces_unseen else "published"
    candidates = {each.version for each in before if each.event == wanted}
    return max(candidates - {e.version for e in before if e.event == "withdrawn"}, default=0)
