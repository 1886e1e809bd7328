"""Finding every text that a page or a public file can show."""

import re
from pathlib import Path

from babel.messages.extract import extract_python

CHECKOUT = Path(__file__).resolve().parents[2]


def marked_texts():
    """Give the template of each Text in the source and the page templates that has any word."""
    found = set()
    for path in [*CHECKOUT.glob("sae_*/**/*.py"), *CHECKOUT.glob("schemas/**/*.py")]:
        with path.open("rb") as file:
            calls = [message for _, _, message, _ in extract_python(file, ["Text"], [], {})]
        found |= {call[0] if isinstance(call, tuple) else call for call in calls}
    for path in CHECKOUT.glob("sae_report/templates/*.html"):
        text = path.read_text(encoding="utf-8")
        found |= {match[2] for match in re.finditer(r"""Text\((["'])(.*?)\1[,)]""", text)}
    return {text for text in found if text and re.search(r"[A-Za-z%:;]", re.sub("{.*?}", "", text))}
