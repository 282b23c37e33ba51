"""The words in which advice speaks of a system. A model may bring its own."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wording:
    system: str = "system"
    signal: str = "output"
    """What the model predicts on past data."""
    dead_input: str = "The output does not change. Check the sensor and the input."
    still: str = "There is too little data to learn from."
    negative: str = "The data points to a negative {name}. The input may have the wrong sign."
    undriven: str = "The data points to no {name} at all. Check that the input is the one applied."
    lag: str = "The input seems to act {lag:+.1f} samples after its stamp."
    curves: tuple[str, str] = ("", "")
    """The title of the model's own plots, and how to read them."""
    units: str = ""
    comparison: str = ""
    """How to read a table's units, and a plot of the measured and the predicted signal."""
