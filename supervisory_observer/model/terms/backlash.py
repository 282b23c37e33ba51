import numpy as np

from ...compiled import Matrix, Vector, kernel
from ...data.motion import Motion, Numbers, Signal
from ...paper.model import Parameter, Ranges
from ..bending import link_loads, shifted_load
from ..needs import LOAD_REVERSALS
from ..term import DISTANCE, INERTIA, Role, Term, shape

TRAVEL = 2.0
"""In rad or m. A gear's gap is no larger for turning further than this."""


def _regressor(motion: Motion, p: Numbers) -> list[Signal]:
    """Return what the effort differs by from that of a rigid joint with the same total inertia."""
    play, link = p["backlash"] / 2, p["backlash_inertia"]
    if motion.step is None:  # the link leans on one side
        load, link = motion.load(0.0), np.where(play, link, 0.0)  # it is infinite where absent
        return [motion.load(play * np.sign(link * motion.acceleration + load)) - load]
    return [_rattle(motion.acceleration, link_loads(motion), motion.step, play, link)]


@kernel
def _rattle(acceleration: Vector, loads: Matrix, step: float, play: float, link: float) -> Vector:
    """Return that effort along a series. The link flies free in the gap, and does not bounce."""
    effort, bend, former = np.zeros(len(acceleration)), 0.0, 0.0
    for k in range(len(effort)):
        shift = shifted_load(loads[1, k], loads[2, k], bend)
        coasting = 2 * bend - former
        free = coasting + step**2 * (acceleration[k] + (loads[0, k] + shift) / link)
        bend, former = min(max(free, -play), play), bend
        effort[k] = shift - link * (bend - coasting) / step**2
    return effort


def _starts(motion: Motion, _: Vector, ranges: Ranges) -> list[Numbers]:
    gaps, whole = np.geomspace(*ranges["backlash"], 9)[1:-1].tolist(), ranges["backlash_inertia"][1]
    return [{"backlash": gap, "backlash_inertia": s * whole} for gap in gaps for s in (0.35, 0.7)]


TERM = Term(
    name="backlash",
    equation="backlash_inertia (link'' - q'') + load(link) - load(q)",
    summary=(
        "A part of `inertia`, and the loads, lie beyond a gap: `|q - link| <= backlash / 2`. The "
        "position is the motor's."
    ),
    parameters=(
        Parameter("backlash", DISTANCE, default=0.0, minimum=0.0, needs=LOAD_REVERSALS),
        shape("backlash_inertia", INERTIA, LOAD_REVERSALS),
    ),
    role=Role.TRANSMISSION,
    regressor=_regressor,
    bounds=lambda peak: {
        "backlash": (2e-4 * min(peak.travel, TRAVEL), 0.02 * min(peak.travel, TRAVEL)),
        "backlash_inertia": (0.02 * peak.inertia, peak.inertia),
    },
    amplitude=("backlash_inertia",),
    starts=_starts,
    prior=lambda size: [2 * size.inertia],
    dependent=True,
    rarity=lambda _: 30.0,
)
