"""Telling kinds of failure apart, and saying what to do about each."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from sae_core import ConvergenceError, DataError
from sae_io.store.attempts import MonthState, Outcome
from sae_io.store.release import NewerFormatError, StoreError

_LASTING = {
    errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT,
    errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENOTEMPTY,
}  # fmt: skip

EXPECTED = (DataError, ConvergenceError, StoreError, OSError)


def is_transient(error: BaseException) -> bool:
    """Say whether trying again could help."""
    return isinstance(error, OSError) and error.errno not in _LASTING


def describe_failure(month: str, error: Exception) -> Outcome:
    """Turn an error into a month's outcome, with the remedy."""
    if isinstance(error, DataError):
        remedy = f"Correct the input or sae.toml. `sae check {month}` lists every problem."
        return Outcome(month, MonthState.REFUSED, f"{error}\n{remedy}")
    if isinstance(error, NewerFormatError):
        remedy = "No release was changed."
    elif isinstance(error, ConvergenceError):
        remedy = "Ask a methodologist to look at the inputs and the model."
    elif isinstance(error, OSError):
        remedy = "Check the disk's free space, permissions and connection."
    elif isinstance(error, StoreError):
        remedy = "Run `sae verify`, and restore what it names."
    else:
        remedy = f"This {type(error).__name__} is unexpected: report it with the run's log."
    return Outcome(month, MonthState.FAILED, f"{error}\n{remedy}")


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    """Say which indicator an error from the core is about."""
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(f"{subject}: {error}") from None
    except DataError as error:
        raise DataError(f"{subject}: {error}") from None


class Refusals:
    """Lets work go on after one part is refused, and raises every refusal together at its end."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    def __enter__(self) -> "Refusals":
        return self

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep a DataError from this block for the end."""
        try:
            yield
        except DataError as error:
            self._messages.append(str(error))

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._messages and kind is None:
            raise DataError("\n".join(self._messages))
