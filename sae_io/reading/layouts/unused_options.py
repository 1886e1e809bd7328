"""Reading options that can have no effect on a file."""

from sae_core.text import Text
from sae_io.reading.layouts.arranging import our_names
from sae_io.reading.layouts.statcan import is_long_table
from sae_io.reading.raw import RawTable, Source
from schemas.tables.table import Layout


def check_options(source: Source, raw: RawTable, layout: Layout) -> list[str]:
    """Refuse such options on the command line. A workspace's serve several files, and only warn."""
    options = source.options
    kind = raw.reading["format"]
    applies = {
        "file": bool(source.setting),
        "sheet": "sheet" in raw.reading,
        "member": raw.reading.get("packing", "").startswith("zip"),
        "delimiter": kind == "text",
        "encoding": kind != "Parquet" and "sheet" not in raw.reading,
        "date_order": "month" in layout.kinds,
        "percent": bool(layout.indicators or layout.rates),
        "cv_percent": bool(layout.indicators),
        "margin_confidence": bool(layout.indicators),
        "series": is_long_table(raw.cells),
        "value_labels": bool(raw.labels),
    }
    unused = [key for key, used in applies.items() if getattr(options, key) and not used]
    names = our_names(layout)
    for key in ("columns", "labels", "constants", "value_labels"):
        unused += [f"{key}.{name}" for name in getattr(options, key) if name not in names]
    if unused and not source.setting:
        raise source.refuse(f"--read {', '.join(unused)} does not apply to this file or command")
    return [
        Text("{}.{} does not apply to this file, and has no effect", source.setting, key)
        for key in unused
    ]
