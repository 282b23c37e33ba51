from ...data.motion import Motion, Numbers, Signal
from ..needs import BOTH_WAYS, SPEEDS
from ..term import DAMPING, EFFORT, Role, Term, magnitude


def _regressor(motion: Motion, _: Numbers) -> list[Signal]:
    forward, backward = 1.0 * (motion.direction > 0), 1.0 * (motion.direction < 0)
    size = abs(motion.direction) if motion.width else 1.0
    return [forward * motion.velocity, backward * motion.velocity, forward * size, -backward * size]


TERM = Term(
    name="by_direction",
    equation=(
        "viscous_positive q' + coulomb_positive forwards, "
        "viscous_negative q' - coulomb_negative backwards"
    ),
    summary="Friction for each direction. Use it in place of `viscous`, `coulomb` and `offset`.",
    parameters=(
        magnitude("viscous_positive", DAMPING, SPEEDS),
        magnitude("viscous_negative", DAMPING, SPEEDS),
        magnitude("coulomb_positive", EFFORT, BOTH_WAYS),
        magnitude("coulomb_negative", EFFORT, BOTH_WAYS),
    ),
    offered=False,
    excludes=("viscous", "coulomb", "offset", "asymmetry"),
    role=Role.FRICTION,
    regressor=_regressor,
    bounds=lambda peak: (
        dict.fromkeys(
            ("viscous_positive", "viscous_negative"), (0.0, 10 * peak.effort / peak.speed)
        )
        | dict.fromkeys(("coulomb_positive", "coulomb_negative"), (0.0, 2 * peak.effort))
    ),
    prior=lambda size: 2 * [size.effort / size.speed] + 2 * [size.level],
)
