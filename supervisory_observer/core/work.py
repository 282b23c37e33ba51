"""Computations that can be spread over time."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")
Work = Generator[None, None, T]
"""A computation that pauses after each pass over its data.

Pauses are counted and never timed, so the same samples give the same numbers live and in replay.
"""


def finish(work: Work[T]) -> T:
    """Does the work without a pause."""
    try:
        while True:
            next(work)
    except StopIteration as done:
        result: T = done.value
        return result
