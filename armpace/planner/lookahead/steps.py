"""Work that can be interrupted between its steps, and the two ways to run it."""

from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

Result = TypeVar("Result")

# Before each step it yields a function that gives that step's nominal cost in seconds. So a caller can stop
# short of a step that does not fit, and one that never stops does not pay for the estimate.
Steps: TypeAlias = Generator[Callable[[], float], None, Result]


def run_steps(steps: Steps[Result]) -> Result:
    """Take all the steps now."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: Result = end.value
        return result


def slice_steps(steps: Steps[Result], seconds: float) -> Generator[float, None, Result]:
    """At each `next`, take the steps that fit in `seconds`, but at least one, and yield their cost."""
    spent = 0.0
    while True:
        try:
            cost = next(steps)()
        except StopIteration as end:
            result: Result = end.value
            break
        if spent and spent + cost > seconds:
            yield spent
            spent = 0.0
        spent += cost
    if spent:
        yield spent
    return result
