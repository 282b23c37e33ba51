import math

import numpy as np

from ...compiled import Cube, Matrix, Vector, kernel
from ...data.motion import Motion, Numbers, Signal
from ...paper.model import Parameter, Ranges
from ..bending import link_loads, response, shifted_load
from ..needs import SHAKING
from ..term import DAMPING, INERTIA, STIFFNESS, Role, Scales, Term, shape

SLOWEST = 2.7
"""The lowest resonance that is tried, in rad/s."""
OBSERVER_DAMPING = 0.5
"""The damping ratio that a measured effort adds to the error of the link's state."""


def _regressor(motion: Motion, p: Numbers) -> list[Signal]:
    """Return what the effort differs by from that of a rigid joint with the same total inertia."""
    link, stiffness = p["link_inertia"], p["stiffness"]
    if motion.step is None:  # bent as it would be after a while
        load = motion.load(0.0)
        return [motion.load((link * motion.acceleration + load) / stiffness) - load]
    return [swing(motion, p)[0]]


def swing(motion: Motion, p: Numbers) -> Matrix:
    """Return the term's effort along a series, and the bend: motor less link position."""
    link, stiffness, damping = p["link_inertia"], p["stiffness"], p["damping"]
    step = motion.step or 1.0
    spring = (stiffness, damping / step, response(link, stiffness, damping, step))
    starts = np.append(motion.starts, len(motion.position))
    loads, swung = link_loads(motion), np.zeros((2, len(motion.position)))
    measured = np.full(len(motion.position), np.nan) if motion.swing is None else motion.swing
    for piece in map(slice, starts[:-1], starts[1:]):
        signals = motion.acceleration[piece], loads[:, piece].copy(), measured[piece]
        modes = _swing(*signals, step, link, *spring)
        swung[:, piece], speed, free = modes[0], motion.speed[piece], modes[1:, 0]
        if motion.swing is None and len(speed) > 8 and speed[4] > 0.05 * speed.mean():
            # Under way the link's state is unknown. The likeliest is the one that rings the least.
            gram = free @ free.T
            start = np.linalg.solve(gram + 1e-12 * gram.trace() * np.eye(2), free @ modes[0, 0])
            swung[:, piece] -= start[0] * modes[1] + start[1] * modes[2]
    return swung


@kernel
def _swing(
    acceleration: Vector,
    loads: Matrix,
    measured: Vector,
    step: float,
    link: float,
    stiffness: float,
    drag: float,
    response: float,
) -> Cube:
    """Return effort and bend from rest, and what a unit of initial bend or of its rate adds.

    Where that effort is `measured`, this is an observer.
    """
    gain = 2 * OBSERVER_DAMPING * min(step * math.sqrt(stiffness / link), 0.5)
    efforts = np.zeros((3, 2, len(acceleration)))
    for mode in range(3):
        forced = mode == 0
        bend = loads[0, 0] / stiffness if forced and len(acceleration) else 1.0 * (mode == 1)
        former = bend if mode < 2 else -step * math.sqrt(stiffness / link)
        for k in range(len(acceleration)):
            shift, push = min(loads[1, k], stiffness / 2) * bend, 0.0
            if forced:
                shift = shifted_load(loads[1, k], loads[2, k], bend)
                push = link * acceleration[k] + loads[0, k]
            elif abs(bend) + abs(former) < 1e-9:
                break
            bending = response * (push + shift - stiffness * bend - drag * (bend - former))
            efforts[mode, 0, k], efforts[mode, 1, k] = shift - link * bending, bend
            bend, former = 2 * bend - former + step * step * bending, bend
            if forced and not math.isnan(measured[k]):
                correction = gain * (measured[k] - efforts[0, 0, k]) / stiffness
                bend, former = bend + correction, former + correction
    return efforts


def _bounds(peak: Scales) -> Ranges:
    softest = 0.5 * peak.effort / peak.travel
    return {
        "link_inertia": (0.02 * peak.inertia, 5 * peak.inertia),
        "stiffness": (softest, max(peak.inertia / peak.sample_time**2, 100 * softest)),
        "damping": (0.0, 100 * peak.inertia),
    }


def _starts(motion: Motion, _: Vector, ranges: Ranges) -> list[Numbers]:
    """Return starts with resonances a fifth apart, damped enough for neighbours to overlap."""
    fastest = 0.6 / (motion.step or 1.0)
    rates = (fastest / 1.2 ** np.arange(max(math.log(fastest / SLOWEST, 1.2), 18))).tolist()
    links = [max(ranges["link_inertia"][1] / 10, ranges["stiffness"][0] / w**2) for w in rates]
    return [
        {"link_inertia": link, "stiffness": link * rate**2, "damping": 0.1 * link * rate}
        for rate, link in zip(rates, links, strict=True)
        if link < ranges["link_inertia"][1] or rate == rates[0]
    ]


TERM = Term(
    name="flexibility",
    equation="link_inertia (link'' - q'') + load(link) - load(q)",
    summary=(
        "A part of `inertia`, and the loads, lie beyond a spring: "
        "`stiffness (q - link) + damping (q' - link') = link_inertia link'' + load(link)`."
    ),
    parameters=(
        Parameter("link_inertia", INERTIA, default=0.0, positive=True, needs=SHAKING),
        shape("stiffness", STIFFNESS, SHAKING),
        Parameter("damping", DAMPING, default=0.0, minimum=0.0, needs=SHAKING),
    ),
    role=Role.TRANSMISSION,
    regressor=_regressor,
    bounds=_bounds,
    amplitude=("link_inertia", "stiffness", "damping"),
    starts=_starts,
    excludes=("backlash",),
    prior=lambda size: [2 * size.inertia],
    dependent=True,
)
