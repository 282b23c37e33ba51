import math

import numpy as np

from ...core.compiled import Matrix, Vector, kernel
from ...core.model import Parameter
from ..link import link_loads, response
from ..motion import Motion, Numbers, Signal
from ..needs import SHAKING
from ..term import DAMPING, INERTIA, STIFFNESS, Ranges, Role, Scales, Term, shape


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
            shift, push = loads[1, k] * bend, 0.0
            if forced:
                shift = loads[1, k] * math.sin(bend) + loads[2, k] * (1 - math.cos(bend))
                push = link * acceleration[k] + loads[0, k]
            elif abs(bend) + abs(former) < 1e-9:
                break
            bending = response * (push + shift - stiffness * bend - drag * (bend - former))
            efforts[mode, k] = shift - link * bending
            bend, former = 2 * bend - former + step * step * bending, bend
    return efforts


def _bounds(peak: Scales) -> Ranges:
    inertia = peak.effort / peak.acceleration
    return {
        "link_inertia": (1e-3 * inertia, 10 * inertia),
        "stiffness": (0.3 * peak.effort / peak.travel, 3e3 * peak.effort / peak.travel),
        "damping": (0.0, 10 * peak.effort / peak.speed),
    }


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
)
