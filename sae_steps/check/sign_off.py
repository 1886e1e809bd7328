"""Which decisions count for a draft, and whether they are enough."""

from collections.abc import Collection
from dataclasses import dataclass

from sae_io.store.entries import Entry
from schemas.settings.review import Gates


@dataclass(frozen=True)
class SignOff:
    decisions: list[Entry]  # those behind the result, oldest first
    rejection: Entry | None  # one that stands
    approvers: list[str]
    needed: int

    @property
    def is_approved(self) -> bool:
        return self.rejection is None and len(self.approvers) >= self.needed

    def describe_approvals(self) -> str:
        return f"{len(self.approvers)} of {self.needed} approvals, by {', '.join(self.approvers)}"


def tally(
    decisions: list[Entry], gates: Gates, *, draft: str, content: str, figures: Collection[str]
) -> SignOff:
    """Weigh a month's decisions for one draft.

    An approval covers that draft alone. A rejection covers its figures, under any gates or labels;
    `figures` has the hashes that count as this draft's.
    It voids the approvals before it, and stands until there are enough new ones. Where reviewers
    are listed, the one who rejected must be among those.
    """
    alike = [
        each
        for each in decisions
        if each.draft == draft or each.content == content or each.figures in figures
    ]
    rejections: list[Entry] = []
    approvers: dict[str, list[str]] = {}  # by draft
    for each in alike:
        if each.event == "rejected":
            rejections.append(each)
            approvers = {}
        elif not gates.reviewers or each.account in gates.reviewers:
            logins = approvers.setdefault(each.draft, [])
            name = each.account if gates.reviewers else each.by
            logins += [] if name in logins else [name]
            if len(logins) >= gates.approvals:
                rejections = [
                    r
                    for r in rejections
                    if r.account in gates.reviewers and r.account not in logins
                ]
    own = approvers.get(draft, [])
    if rejections:
        return SignOff(alike, rejections[-1], own, gates.approvals)
    counted = [each for each in alike if each.draft == draft] if own else []
    return SignOff(counted, None, own, gates.approvals)
