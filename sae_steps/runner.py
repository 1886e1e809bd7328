"""How a step is called: directly, or by the flow as a Prefect task."""

from collections.abc import Callable
from typing import ParamSpec, Protocol, TypeVar

Arguments = ParamSpec("Arguments")


Result = TypeVar("Result")


class Runner(Protocol):
    """Calls a step. `label` is what an operator reads."""

    def __call__(
        self,
        label: str,
        step: Callable[Arguments, Result],
        /,
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Result: ...


def directly(
    label: str,
    step: Callable[Arguments, Result],
    /,
    *arguments: Arguments.args,
    **options: Arguments.kwargs,
) -> Result:
    """Call a step, without Prefect."""
    return step(*arguments, **options)
