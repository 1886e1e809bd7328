"""What a gate found."""

from dataclasses import dataclass
from typing import Literal

from sae_core.errors import list_some

Severity = Literal["warning", "blocking"]


@dataclass(frozen=True)
class Finding:
    """One thing that a check found.

    `subject` is an indicator or a column. `area`, if any, may also be a province.
    """

    check: str
    severity: Severity
    subject: str
    message: str
    area: str | None = None
    value: float | None = None
    limit: float | None = None


def limits_of(findings: list[Finding]) -> list[float]:
    """List the limits that these findings passed, which may be a lower and an upper one."""
    return sorted({each.limit for each in findings if each.limit is not None})


def summarise(findings: list[Finding], severity: Severity) -> list[str]:
    """Write one line for each check and subject, with the areas that it concerns."""
    grouped: dict[tuple[str, str], list[Finding]] = {}
    for finding in findings:
        if finding.severity == severity:
            grouped.setdefault((finding.subject, finding.message), []).append(finding)
    lines = []
    for (subject, message), group in grouped.items():
        values = [
            f"{f.area}: {f.value:.4g}" if f.area else f"{f.value:.4g}"
            for f in group
            if f.value is not None
        ]
        limits = " or ".join(f"{each:.4g}" for each in limits_of(group))
        limit = limits and f"; limit {limits}"
        lines.append(f"{subject}: {message}" + (f" ({list_some(values)}{limit})" if values else ""))
    return lines
