"""A second process for Great Expectations, whose import takes a third of a month's time.

A command starts it first, so the import runs on another core while the month is read and fitted.
"""

import atexit
import gc
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

_helpers: dict[int, subprocess.Popen[bytes]] = {}  # by the process that owns it


def start_helper() -> None:
    """Start the process, unless that could gain nothing."""
    if os.getpid() in _helpers or "great_expectations" in sys.modules or os.cpu_count() == 1:
        return
    with suppress(OSError):
        helper = _helpers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(_stop, helper)


def ask_helper(*request: Any) -> Any:
    """Give the helper's answer. None if it has failed or was never started: do the work here."""
    if helper := _helpers.get(os.getpid()):
        assert helper.stdin and helper.stdout
        try:
            pickle.dump(request, helper.stdin)
            helper.stdin.flush()
            return pickle.load(helper.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _stop(_helpers.pop(os.getpid()))
    return None


def _stop(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    with suppress(OSError):
        helper.communicate()


def _serve() -> None:
    """Answer until the command ends, and so closes the pipe."""
    answers = sys.stdout.buffer
    sys.stdout = sys.stderr
    gc.set_threshold(200_000, 20, 20)  # the default would spend a third of the import scanning
    from schemas.suites import batch_definition, rows_out_of_range

    batch_definition()
    with suppress(EOFError):
        while True:
            pickle.dump(rows_out_of_range(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
