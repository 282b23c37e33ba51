"""A change between two models of a joint."""

from dataclasses import dataclass

from ..diagnosis.parameters import COVERAGE


@dataclass(frozen=True)
class Change:
    """A quantity's change, as a fraction of its old value, with a 95 % interval."""

    change: float
    lower: float
    upper: float
    changed: bool
    """Whether the interval leaves out zero."""

    @classmethod
    def around(cls, change: float, deviation: float, is_sound: bool = True) -> "Change":
        """Return a change with this standard deviation. Only sound models can confirm one."""
        width = COVERAGE * deviation
        return cls(change, change - width, change + width, is_sound and abs(change) > width)

    @property
    def deviation(self) -> float:
        """The standard deviation that the interval stands for."""
        return (self.upper - self.lower) / (2 * COVERAGE)


def change_in_words(key: str, c: Change, whose: str = "Its") -> str:
    """Return a sentence that states the change, without its full stop."""
    return f"{whose} {key} has changed by {c.change:+.0%} ({c.lower:+.0%} to {c.upper:+.0%})"
