"""Problems in a user's files, gathered so that all are reported at once."""

from collections.abc import Iterable
from dataclasses import dataclass

from sae_core.errors import DataError

_MOST_IN_MESSAGE = 30


@dataclass(frozen=True)
class Problem:
    file: str
    cause: str
    line: int | None = None
    column: str | None = None
    awaited: bool = False  # the file or its month has not arrived, so waiting may help

    def __str__(self) -> str:
        place = [self.file, self.line and f"line {self.line}", self.column]
        return f"{', '.join(str(part) for part in place if part)}: {self.cause}"


class InputError(DataError):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=lambda p: (p.file, p.line or 0))
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:_MOST_IN_MESSAGE]]
        if len(self.problems) > len(lines):
            lines.append(f"... and {len(self.problems) - len(lines)} more problems")
        return "\n".join(lines)


def refuse(file: str, cause: str, line: int | None = None, column: str | None = None) -> InputError:
    return InputError([Problem(file, cause, line, column)])
