"""The rules of docs/delivery.md, kept by hand for one month. It imports nothing of the product."""

from dataclasses import dataclass, field


@dataclass
class Version:
    value: float  # area a's direct estimate, by which the month's figures are known
    files: dict  # the hashes of what was stored
    is_out: bool = False
    is_withdrawn: bool = False
    is_deleted: bool = False
    objections: set = field(default_factory=set)  # what happened since it was published
    confirmed: set = field(default_factory=set)


@dataclass
class MonthModel:
    value: float  # in the inputs now
    versions: dict = field(default_factory=dict)
    held: str = ""  # a revision's draft, while the standing version is not out
    last_held: str = ""
    rejections: int = 0

    @property
    def standing(self):
        return max((n for n, each in self.versions.items() if not each.is_withdrawn), default=0)

    @property
    def seen(self):
        return max(self.visible(may_go=False), default=0)

    def publish(self, files):
        number = len(self.versions) + 1
        self._object(("replaced", number))
        self.versions[number] = Version(self.value, files)
        self.held = self.last_held = ""

    def hold(self, draft):
        """A run was stopped with this draft or, with none, found the month unchanged."""
        if self.standing != self.seen and draft != self.last_held:
            self.held = self.last_held = draft

    def reject(self, draft):
        self.rejections += 1
        self._object(("rejected", self.rejections))
        self.held = "" if draft == self.held else self.held

    def withdraw(self, number):
        gone = self.versions[number]
        gone.is_withdrawn = True
        for later, version in self.versions.items():
            if later > number and version.value == gone.value:
                version.objections.add(("twin", number))

    def doubts(self):
        if self.standing == self.seen:
            return set()
        version = self.versions[self.standing]
        found = version.objections | ({("held", self.held)} if self.held else set())
        if version.value != self.value:
            found.add(("inputs", self.value))
        if version.is_deleted:  # nothing can be compared with it, and it cannot go out
            found = {each for each in found if each[0] not in ("inputs", "twin")}
        return found - version.confirmed

    def visible(self, may_go):
        """The versions that the public should have, if the month's time has come or if not."""
        out = [n for n, each in self.versions.items() if each.is_out and not each.is_withdrawn]
        is_due = may_go and self.standing not in (0, *out) and not self.doubts()
        return out + [self.standing] * is_due

    def _object(self, cause):
        for version in self.versions.values():
            version.objections.add(cause)
