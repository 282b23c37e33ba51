import math

import numpy as np

from ...core.compiled import Matrix, Vector, kernel
from ...core.model import Parameter, Ranges
from ...signals.motion import Motion, Numbers, Signal
from ..link import link_loads, response, shifted_load
from ..needs import SHAKING
from ..term import DAMPING, INERTIA, STIFFNESS, Role, Scales, Term, shape


def _regressor(motion: Motion, p: Numbers) -> list[Signal]:
    """What the effort differs by from that of a rigid joint with the same inertia in all."""
    link, stiffness, damping = p["link_inertia"], p["stiffness"], p["damping"]
    if motion.step is None:  # bent as it would be after a while
        load = motion.load(0.0)
        return [motion.load((link * motion.acceleration + load) / stiffness) - load]
    spring = (stiffness, damping / motion.step, response(link, stiffness, damping, motion.step))
    starts = np.append(motion.starts, len(motion.position))
    loads = link_loads(motion)
    effort = np.zeros(len(motion.position))
    for piece in map(slice, starts[:-1], starts[1:]):
        forced, *free = _swing(
            motion.acceleration[piece], loads[:, piece].copy(), motion.step, link, *spring
        )
        speed, modes = motion.speed[piece], np.array(free)
        if len(speed) > 8 and speed[4] > 0.05 * speed.mean():
            # Under way the link's state is unknown. The likeliest is the one that rings the least.
            gram = modes @ modes.T
            forced -= (
                np.linalg.solve(gram + 1e-12 * gram.trace() * np.eye(2), modes @ forced) @ modes
            )
        effort[piece] = forced
    return [effort]


@kernel
def _swing(
    acceleration: Vector,
    loads: Matrix,
    step: float,
    link: float,
    stiffness: float,
    drag: float,
    response: float,
) -> Matrix:
    """The effort from a link at rest, and what a unit of bend or of its rate at the start adds."""
    efforts = np.zeros((3, len(acceleration)))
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
            efforts[mode, k] = shift - link * bending
            bend, former = 2 * bend - former + step * step * bending, bend
    return efforts


def _bounds(peak: Scales) -> Ranges:
    softest = 0.5 * peak.effort / peak.travel
    return {
        "link_inertia": (0.02 * peak.inertia, 5 * peak.inertia),
        "stiffness": (softest, max(peak.inertia / peak.sample_time**2, 100 * softest)),
        "damping": (0.0, 100 * peak.inertia),
    }


def _starts(motion: Motion, _: Vector, ranges: Ranges) -> list[Numbers]:
    """Resonances a fifth apart, damped enough for neighbours to overlap."""
    rates = (0.6 / (motion.step or 1.0) / 1.2 ** np.arange(18)).tolist()
    links = [
        max(ranges["link_inertia"][1] / 10, ranges["stiffness"][0] / rate**2) for rate in rates
    ]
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
)
