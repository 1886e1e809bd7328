"""The one report of a revision: how large it is, and what its months' gates found."""

from collections.abc import Mapping

import pandas as pd

from sae_core.text import Text
from sae_io.language.wording import Month
from sae_io.store.revisions import Revision
from sae_report.page import Point, Verdict, render_page
from sae_report.review.advice import ADVICE
from sae_report.review.parallel import parallel_section
from sae_report.review.verdict import decision_commands
from schemas.plausibility.findings import Finding, summarise
from schemas.settings import Settings


def revision_report(
    revision: Revision,
    pairs: pd.DataFrame,
    settings: Settings,
    findings: Mapping[str, list[Finding]],
    command: str,
) -> str:
    """Render the report.

    Args:
        revision: What was asked for.
        pairs: Its levels beside those that stand, as `side_by_side` gives them.
        settings: Those that name and round the indicators.
        findings: Each revised month's.
        command: What approves the revision, if it is held.
    """
    points = [
        Point(
            severity == "blocking", Text("{}: {}", Month(month), line), advice=ADVICE.get(check, "")
        )
        for severity in ("blocking", "warning")
        for month, found in findings.items()
        for check in dict.fromkeys(each.check for each in found)
        for line in summarise([each for each in found if each.check == check], severity)
    ]
    notes = [Text("The public notice gives this reason: {}", revision.reason)]
    if revision.release_at:
        notes.append(Text("It goes out at {}.", revision.release_at))
    verdict = Verdict("caution" if points else "good", Text("Published"), points, notes)
    if command:
        notes.append(Text("Each month's own report is in the folder months, beside this one's."))
        verdict = Verdict(
            "stop", Text("Held for review"), points, notes, decision_commands(command)
        )
    pairs = pairs[pairs["indicator"].isin(list(settings.modelled_as))]
    title = Text("Revision of {} to {}", Month(revision.first), Month(revision.last))
    return render_page(title, verdict, [parallel_section(Text("How large it is"), pairs, settings)])
