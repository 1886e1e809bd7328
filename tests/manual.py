"""Reading commands and code from the manual, so that tests can run them as printed."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def blocks(page, *languages):
    """Give the language and the text of each fenced block in one of those languages."""
    text = (DOCS / page).read_text(encoding="utf-8")
    found = re.findall(r"^```(\w*)\n(.*?)^```", text, re.S | re.M)
    return [(language, code) for language, code in found if language in languages]
