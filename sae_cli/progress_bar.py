"""A progress bar on standard error, fed by the `sae.progress` log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(unit: str) -> Iterator[None]:
    """Show a progress bar while the block runs.

    A record with `done` and `total` moves the bar. Without a terminal it is printed.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True, markup=False, highlight=False)
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console)
    task = bar.add_task(unit, total=None)

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            done = getattr(record, "done", None)
            total = getattr(record, "total", None)
            if done is not None:
                bar.update(task, completed=done, total=total)
                if record.getMessage() and not console.is_terminal:
                    console.print(f"[{done}/{total}] {record.getMessage()}")
            elif record.levelno >= logging.WARNING:
                console.print(record.getMessage())

    log = logging.getLogger("sae.progress")
    earlier = log.handlers
    log.handlers = [Handler()]
    try:
        with bar:
            yield
    finally:
        log.handlers = earlier
