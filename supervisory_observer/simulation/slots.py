"""The simulated joint's values: their names, and their places in the kernel's vector.

Units are rad, s, N m and kg m². A value that is left out has no effect.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..compiled import Vector
from ..errors import ConfigError

CONTACT_RATE = 1000.0
"""The natural frequency of teeth that touch, in rad/s."""
CONTACT_DAMPING = 0.3
"""The damping ratio of teeth that touch, and of an end stop."""

_DEFAULTS: dict[str, float] = {}


def _slot(name: str, default: float = 0.0) -> int:
    _DEFAULTS[name] = default
    return len(_DEFAULTS) - 1


# Friction. What lies from VISCOUS up to WARMING scales with the temperature.
VISCOUS = _slot("viscous")
VISCOUS_UP = _slot("viscous_positive")
VISCOUS_DOWN = _slot("viscous_negative")
ASYMMETRY = _slot("viscous_asymmetry")  # times |v|
ROOT = _slot("viscous_root")  # times sign(v) sqrt|v|
POWER = _slot("viscous_power")  # times sign(v) |v|^viscous_exponent
LUBRICANT = _slot("lubricant")  # times sign(v) (1 - exp(-|v| / lubricant_speed))
COULOMB = _slot("coulomb")
COULOMB_UP = _slot("coulomb_positive")
COULOMB_DOWN = _slot("coulomb_negative")
STRIBECK = _slot("stribeck")
LOAD = _slot("load_friction")  # times the size of the torque at the gear's output
DRIVING = _slot("load_friction_driving")  # the same, while that torque is along the motion
DRIVEN = _slot("load_friction_driven")  # and while it is against it
WARMING = _slot("warming")  # the change of friction per s, as a fraction of its first size
EXPONENT = _slot("viscous_exponent", 1.0)
LUBRICANT_SPEED = _slot("lubricant_speed", 1.0)
STRIBECK_SPEED = _slot("stribeck_speed", math.inf)
STRIBECK_EXPONENT = _slot("stribeck_exponent", 2.0)
PRESLIDING = _slot("presliding_distance")  # Dahl: the travel in which friction reaches 1 - 1/e
BRISTLE_STIFFNESS = _slot("bristle_stiffness")  # LuGre's sigma 0
BRISTLE_DAMPING = _slot("bristle_damping")  # LuGre's sigma 1

# The bodies and what joins them
MOTOR = _slot("motor_inertia")
LINK = _slot("link_inertia")
LINK_SHARE = _slot("link_share")  # the fraction of a rigid joint's inertia beyond the gear
STIFFNESS = _slot("stiffness")
DAMPING = _slot("damping")
BACKLASH = _slot("backlash")  # the whole gap; backlash_inertia lies beyond it, by default half

# Loads
OFFSET = _slot("offset")
SIN = _slot("gravity_sin")
COS = _slot("gravity_cos")
SPRING = _slot("spring")
RIPPLE_SIN = _slot("ripple_sin")
RIPPLE_COS = _slot("ripple_cos")
RIPPLE_PERIOD = _slot("ripple_period")
HARMONIC_SIN = _slot("harmonic_sin")  # ripple of half that period
HARMONIC_COS = _slot("harmonic_cos")
STOP_LOWER = _slot("stop_lower", -math.inf)
STOP_UPPER = _slot("stop_upper", math.inf)
STOP_STIFFNESS = _slot("stop_stiffness")
STOP_DAMPING = _slot("stop_damping")

# The drive and the log
DELAY = _slot("delay")
EFFORT_LIMIT = _slot("effort_limit", math.inf)  # the log shows the command before it is clipped
EFFORT_LAG = _slot("effort_lag")  # low-passes the applied effort or, if negative, the logged one
POSITION_LAG = _slot("position_lag")  # low-passes the logged position
POSITION_DELAY = _slot("position_delay")  # of the logged position

INTRICATE = len(_DEFAULTS)
"""The last place says whether friction is more than viscous and dry, which takes longer."""
_INTRICACIES = [ASYMMETRY, ROOT, POWER, LUBRICANT, LOAD, DRIVING, DRIVEN]
_INTRICACIES += [PRESLIDING, BRISTLE_STIFFNESS]
NAMES = frozenset({*_DEFAULTS, "inertia", "backlash_inertia", "effort_scale"})


def pack(values: Mapping[str, float]) -> Vector:
    """Return the kernel's vector, with what follows from the given values filled in."""
    inertia, link = values.get("inertia", 0.0), values.get("link_inertia", 0.0)
    gap = values.get("backlash", 0.0) > 0
    if gap and not link:
        link = values.get("backlash_inertia", inertia / 2)
        if not 0 < link < inertia:
            raise ConfigError("simulation.truth.backlash_inertia: it must be a part of inertia.")
    motor = values.get("motor_inertia", inertia - link)
    derived = {"motor_inertia": motor, "link_inertia": link}
    if gap and "stiffness" not in values:
        reduced = motor * link / (motor + link)
        derived["stiffness"] = reduced * CONTACT_RATE**2
        derived["damping"] = 2 * CONTACT_DAMPING * reduced * CONTACT_RATE
    if values.keys() & {"stop_lower", "stop_upper"}:
        struck = link or motor
        stiffness = values.get("stop_stiffness", struck * CONTACT_RATE**2)
        derived["stop_stiffness"] = stiffness
        derived["stop_damping"] = 2 * CONTACT_DAMPING * math.sqrt(stiffness * struck)
    p = np.array([values.get(name, derived.get(name, usual)) for name, usual in _DEFAULTS.items()])
    if p[[RIPPLE_SIN, RIPPLE_COS, HARMONIC_SIN, HARMONIC_COS]].any() and p[RIPPLE_PERIOD] <= 0:
        raise ConfigError("simulation.truth.ripple_period: ripple needs a positive one.")
    if p[LINK_SHARE] * (p[LOAD] + p[DRIVEN]) >= 1:
        raise ConfigError("simulation.truth.link_share: with this load friction the gear jams.")
    return np.append(p, p[_INTRICACIES].any())
