"""What the gates found, with labels in place of names and a link to each area."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from sae_core.text import Text
from sae_io.exports.place_names import PlaceNames
from sae_report.page import Point
from sae_report.review.advice import ADVICE
from sae_report.tables import AreaLink, Listing, table_of
from schemas.plausibility.findings import Finding, limits_of

_MOST_FINDINGS = 300
_MOST_IN_PANELS = 3000
_MOST_IN_A_LINE = 6
# The checks whose `area` is something else, which may be spelled like an area's id.
_OF_COLUMNS = ("covariate_gap", "auxiliary_shift", "auxiliary_size", "auxiliary_change")
_OF_PROVINCES = ("raking_factor", "total_variance", "missing_province", "repeated_month")
_SUBJECTS = {
    "gates": Text("Review"),
    "inputs": Text("Inputs"),
    "areas": Text("Areas"),
    "method": Text("Method"),
    "auxiliary": Text("Auxiliary data"),
}


@dataclass(frozen=True)
class Findings:
    found: list[Finding]
    area_names: pd.Series
    names: PlaceNames
    label: Callable[[str], str]  # of an indicator or a column
    modelled_as: Mapping[str, str]  # each indicator's model

    def points(self) -> list[Point]:
        """Give one line for each subject and message, with the areas that it concerns."""
        groups: dict[tuple[str, str, str], list[Finding]] = {}
        for each in self.found:
            groups.setdefault((each.severity, each.subject, each.message), []).append(each)
        return [self._point(group) for group in groups.values()]

    def listing(self) -> Listing:
        listed = self.found[:_MOST_FINDINGS]
        severities = {"blocking": Text("Blocking"), "warning": Text("Warning")}
        columns = {
            Text("Severity"): [severities[each.severity] for each in listed],
            Text("Subject"): list(map(self._subject, listed)),
            Text("Area"): list(map(self._place, listed)),
            Text("Value"): [each.value for each in listed],
            Text("Limit"): [each.limit for each in listed],
            Text("Finding"): [each.message for each in listed],
            Text("What it suggests, and what to do"): [ADVICE.get(e.check, "") for e in listed],
        }
        note = Text("The first {} of {}. The manifest has all.", len(listed), len(self.found))
        return Listing("", table_of(columns), note if len(listed) < len(self.found) else "")

    def by_area(self) -> dict[str, list[str]]:
        """Word each area's findings, for its panel."""
        worded: dict[str, list[str]] = {}
        for each in self.found[:_MOST_IN_PANELS]:
            if isinstance(place := self._place(each), AreaLink):
                text = Text("{}: {}", self._subject(each), each.message)
                if each.value is not None:
                    text = Text("{} ({})", text, each.value)
                text = Text("{}. {}", text, ADVICE.get(each.check, ""))
                worded.setdefault(place.id, []).append(text)
        return worded

    def _point(self, group: list[Finding]) -> Point:
        first = group[0]
        valued = [each for each in group if each.area]
        places = [(self._place(each), each.value) for each in valued[:_MOST_IN_A_LINE]]
        limits = limits_of(group)
        remark = (
            Text("Limit: {}.", Text("{} or {}", limits[0], limits[-1]) if limits[1:] else limits[0])
            if limits
            else ""
        )
        if not valued and first.value is not None:
            remark = Text("Value: {}. {}", first.value, remark)
        if len(valued) > len(places):
            remark = Text("And {} more. {}", len(valued) - len(places), remark)
        message = Text("{}: {}", self._subject(first), first.message)
        advice, model = ADVICE.get(first.check, ""), self.modelled_as.get(first.subject, "")
        return Point(first.severity == "blocking", message, places, remark, advice, model)

    def _subject(self, finding: Finding) -> str:
        return _SUBJECTS.get(finding.subject) or self.label(finding.subject)

    def _place(self, finding: Finding) -> AreaLink | str:
        area = finding.area or ""
        if finding.check in _OF_COLUMNS:
            return self.label(area)
        if finding.check in _OF_PROVINCES or area not in self.area_names.index:
            return self.names.province(area)
        return AreaLink(area, self.area_names[area])
