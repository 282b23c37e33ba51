import numpy as np

from ..needs import CREEP
from ..term import EFFORT, SPEED, Role, Term, magnitude, shape

TERM = Term(
    name="stribeck",
    equation="stribeck exp(-(q' / stribeck_speed)^2) sign(q')",
    summary="The extra friction at breakaway, and the speed at which it fades.",
    parameters=(magnitude("stribeck", EFFORT, CREEP), shape("stribeck_speed", SPEED, CREEP)),
    role=Role.FRICTION,
    regressor=lambda motion, p: [
        motion.direction * np.exp(-np.minimum((motion.speed / p["stribeck_speed"]) ** 2, 50.0))
    ],
    bounds=lambda peak: {
        "stribeck": (0.0, 2 * peak.effort),
        "stribeck_speed": (0.01 * peak.speed, 0.5 * peak.speed),
    },
    prior=lambda size: [size.effort],
)
