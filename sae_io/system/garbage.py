"""The garbage collector's settings, for a process that is ours."""

import atexit
import gc


def collect_rarely() -> None:
    """Make the garbage collector run rarely.

    Call before the heavy imports: the default spends a third of their time scanning modules.
    """
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)  # spares a last scan of every module, half a second
