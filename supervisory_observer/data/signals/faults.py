"""What can be wrong with a stream of samples, and what to tell the user about it."""

from enum import IntEnum

from ...compiled import Vector, inline

LARGEST = 1e12
"""No measurement in SI units is larger. Beyond it a value counts as missing."""


@inline
def count_usable(values: Vector) -> int:
    """Return how many of the values are not missing."""
    count = 0
    for value in values:
        count += abs(value) < LARGEST
    return count


class Fault(IntEnum):
    """A reason for which samples are left out, or for which the data is broken."""

    missing_input = 0
    missing_measurement = 1
    zero_stamps = 2
    repeated_stamps = 3
    reordered = 4
    backward_jumps = 5
    gaps = 6
    dropped = 7


_ADVICE = {
    Fault.missing_input: (
        "{count} samples had no usable {inputs} (absent, NaN or huge) and were left out. If the "
        "driver reports none, supply the command on the input topic."
    ),
    Fault.missing_measurement: (
        "{count} samples had no usable {outputs} (absent, NaN or huge) and were left out. Check "
        "the driver."
    ),
    Fault.zero_stamps: (
        "{count} samples had a zero stamp and were left out. Stamp the messages, or set "
        "stream.stamps to receive."
    ),
    Fault.repeated_stamps: (
        "{count} samples repeated a stamp and were left out. If the clock is coarse, set "
        "stream.stamps to receive."
    ),
    Fault.reordered: "{count} samples were stamped a little before their forerunner and left out.",
    Fault.backward_jumps: (
        "Time jumped backwards {count} times, and the state was restarted. Unless a bag is "
        "looping, look for a mix of wall and simulated time, or set stream.stamps to receive."
    ),
    Fault.gaps: (
        "{count} gaps were longer than stream.max_gap, and the state was restarted. If the data "
        "is that slow, raise sample_time."
    ),
    Fault.dropped: (
        "{count} messages were dropped, under overload or on the network. Lower the rate, the "
        "number of joints or the number of observers, or make the subscription reliable."
    ),
}


def explain(fault: Fault, count: int, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> str:
    """Return the advice for a fault that has occurred `count` times."""
    names = {"inputs": " or ".join(inputs), "outputs": " or ".join(outputs)}
    return _ADVICE[fault].format(count=f"{count:,}", **names)
