"""SAS, Stata and SPSS files."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from sae_io.reading.containers.parquet import read_parquet
from sae_io.reading.raw import HIDDEN, RawTable, Source

_SAS_MAGIC = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_CONVERSION_SECONDS = 900
_XPT_RECORD = 80  # bytes
_XPT_VARIABLE = 140  # bytes that describe one, with its width in the fifth and sixth


def statistical_format(content: bytes) -> str | None:
    if content[12:32] == _SAS_MAGIC:
        return "sas7bdat"
    if content.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    if content.startswith((b"$FL2", b"$FL3")):
        return "sav"
    old_stata = len(content) > 4 and 104 <= content[0] <= 115 and content[1:3] in (b"\1\1", b"\2\1")
    return "dta" if old_stata or content.startswith(b"<stata_dta>") else None


def read_statistical(source: Source, content: bytes, kind: str) -> RawTable:
    """Read a SAS, Stata or SPSS file.

    It is read in a process of its own, since the C library can crash on a damaged file.
    """
    if (kind == "xport" and _ends_in_a_row(content)) or (
        content.startswith(b"<stata_dta>") and not content.endswith(b"</stata_dta>")
    ):
        raise source.refuse(f"is a truncated {kind} file")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")
        copy.write_bytes(content)
        command = [sys.executable, "-P", str(Path(__file__).with_name("statistical_main.py"))]
        try:
            done = subprocess.run(
                [*command, kind, str(copy), source.options.encoding],
                capture_output=True,
                timeout=_CONVERSION_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise source.refuse(f"could not be read in {_CONVERSION_SECONDS} seconds") from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        advice = "; if its text is the trouble, " + source.advice("encoding", '"windows-1252"')
        raise source.refuse(f"is a truncated or damaged {kind} file ({reason}){advice}")
    labels, _, table = done.stdout.partition(b"\n")
    cells = read_parquet(source, table, None).cells
    hidden = {n.removesuffix(HIDDEN): cells.pop(n) for n in list(cells) if n.endswith(HIDDEN)}
    return RawTable(cells, {"format": kind}, json.loads(labels), hidden)


def _ends_in_a_row(content: bytes) -> bool:
    """Say whether an XPT file has anything but blank padding after its last whole row."""
    variables = content.find(b"HEADER RECORD*******NAM")
    rows = content.find(b"HEADER RECORD*******OBS")
    count = content[variables + 48 : variables + 58]
    if len(content) % _XPT_RECORD or rows < 0 or not count.isdigit():
        return True
    first = variables + _XPT_RECORD
    places = range(first, min(first + int(count) * _XPT_VARIABLE, rows), _XPT_VARIABLE)
    width = sum(int.from_bytes(content[place + 4 : place + 6]) for place in places)
    left_over = (len(content) - rows - _XPT_RECORD) % max(width, 1)
    return left_over >= _XPT_RECORD or bool(content[len(content) - left_over :].strip(b" "))
