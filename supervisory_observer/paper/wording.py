"""The words in which advice speaks of a system. A model may bring its own."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wording:
    system: str = "system"
    signal: str = "output"
    """What the model predicts on past data."""
    dead_input: str = "The output does not change. Check the sensor and the input."
    still: str = "There is too little data to learn from."
    negative: str = "The input may have the wrong sign."
    undriven: str = "Check that the input is the one applied."
    """What to do where the data points to a negative inertia, or to none."""
    curves: tuple[str, str] = ("", "")
    """The title of the model's own plots, and how to read them."""
    comparison: str = ""
    """How to read a plot of the measured and the predicted signal."""


def percent(share: float) -> str:
    """Return a fraction as a percentage, such as `12.5 %`."""
    return f"{100 * share:.0f} %" if share >= 1 else f"{100 * share:.3g} %"
