"""The forces in the simulated joint, and the accelerations that they cause."""

import math

import numpy as np

from ..compiled import Vector, inline
from . import slots as at

State = tuple[float, float, float, float]
"""Position and velocity of the motor, then of the link."""


def fastest_rate(p: Vector) -> float:
    """Return a bound on how fast the state answers to the forces, in 1/s."""
    stiffness = p[at.STIFFNESS] + math.hypot(p[at.SIN], p[at.COS])
    stiffness += p[at.STOP_STIFFNESS] + p[at.BRISTLE_STIFFNESS]
    if p[at.PRESLIDING] > 0:
        stiffness += np.abs(p[at.COULOMB : at.STRIBECK + 1]).sum() / p[at.PRESLIDING]
    damping = 2 * p[at.DAMPING] + p[at.VISCOUS : at.VISCOUS_DOWN + 1].sum()
    damping += p[at.STOP_DAMPING] + 2 * p[at.BRISTLE_DAMPING]
    damping += np.abs(p[at.ASYMMETRY : at.POWER + 1]).sum()
    damping += p[at.LUBRICANT] / p[at.LUBRICANT_SPEED]
    lighter = min(p[at.MOTOR], p[at.LINK] or math.inf)
    return float(math.sqrt(2 * stiffness / lighter) + damping / lighter)


@inline
def has_bristles(p: Vector) -> bool:
    """Return whether dry friction is elastic, so that the motor never sticks."""
    return bool((p[at.PRESLIDING] > 0) | (p[at.BRISTLE_STIFFNESS] > 0))


@inline
def accelerations(
    p: Vector, x: State, effort: float, direction: float, bristles: float, travel: float
) -> tuple[float, float, float]:
    """Return the accelerations of the motor, sliding in `direction`, and link, and bristle force.

    A `direction` of zero is rest, which lasts until the effort overcomes friction. The bristles'
    force was `bristles` before the motor moved by `travel`.
    """
    motor, link, output = _loads(p, x, effort)
    if direction and not p[at.INTRICATE]:
        dry = _dry(p, x[1], direction)
        motor -= _viscous(p, direction) * x[1] + (dry if direction > 0 else -dry)
    else:
        motor, bristles = _less_friction(p, motor, output, x[1], direction, bristles, travel)
    return motor / p[at.MOTOR], link / p[at.LINK] if p[at.LINK] else 0.0, bristles


@inline
def _less_friction(
    p: Vector,
    motor: float,
    output: float,
    velocity: float,
    direction: float,
    bristles: float,
    travel: float,
) -> tuple[float, float]:
    """Return what all kinds of friction leave of the motor's effort, and the bristles' force."""
    elastic = has_bristles(p)
    resting = direction == 0 and not elastic
    if elastic or resting:
        direction = np.sign(motor if resting else velocity)
    viscous = _viscous(p, direction) + p[at.ASYMMETRY] * direction
    motor -= direction * _film(p, max(velocity * direction, 0.0))
    if elastic and travel:
        direction = np.sign(travel)
    dry = _dry(p, velocity, direction)

    # The inertia beyond the gear takes its share of the net effort through the gear. The friction
    # that this causes lessens the net effort in turn.
    if p[at.LOAD] or p[at.DRIVING] or p[at.DRIVEN]:
        share = 0.0 if p[at.LINK] else p[at.LINK_SHARE]
        output += share * (motor - viscous * velocity - (bristles if elastic else dry * direction))
        loss = p[at.LOAD] + (p[at.DRIVING] if output * direction > 0 else p[at.DRIVEN])
        relief = 0.0 if elastic else share * loss * direction * np.sign(output)
        dry += loss * abs(output) / (1 + relief)

    if elastic:
        bristles, damping = _bristles(p, bristles, dry, velocity, travel)
        motor -= viscous * velocity + bristles + damping
    else:
        motor -= viscous * velocity + dry * direction
    if resting and motor * direction <= 0:
        motor = 0.0
    return motor, bristles


@inline
def _loads(p: Vector, x: State, effort: float) -> tuple[float, float, float]:
    """Return the efforts on the motor, friction aside, on the link, and at the gear's output."""
    effort -= p[at.OFFSET]
    if p[at.RIPPLE_PERIOD]:
        angle = 2 * math.pi * x[0] / p[at.RIPPLE_PERIOD]
        effort -= p[at.RIPPLE_SIN] * math.sin(angle) + p[at.RIPPLE_COS] * math.cos(angle)
        effort -= p[at.HARMONIC_SIN] * math.sin(2 * angle)
        effort -= p[at.HARMONIC_COS] * math.cos(2 * angle)
    position, velocity = (x[2], x[3]) if p[at.LINK] else (x[0], x[1])
    weight = p[at.SIN] * math.sin(position) + p[at.COS] * math.cos(position)
    weight += p[at.SPRING] * position
    if p[at.STOP_STIFFNESS]:
        depth = position - min(max(position, p[at.STOP_LOWER]), p[at.STOP_UPPER])
        weight += _contact(depth, velocity, p[at.STOP_STIFFNESS], p[at.STOP_DAMPING])
    if p[at.LINK] == 0:
        return effort - weight, 0.0, weight
    twist, half = x[0] - x[2], p[at.BACKLASH] / 2
    if half > 0:
        depth = twist - min(max(twist, -half), half)
        spring = _contact(depth, x[1] - x[3], p[at.STIFFNESS], p[at.DAMPING])
    else:
        spring = p[at.STIFFNESS] * twist + p[at.DAMPING] * (x[1] - x[3])
    return effort - spring, spring - weight, spring


@inline
def _contact(depth: float, velocity: float, stiffness: float, damping: float) -> float:
    """Return the force of surfaces pressed together by `depth`, which push and never pull."""
    force = stiffness * depth + damping * velocity
    return force if force * depth > 0 else 0.0


@inline
def _viscous(p: Vector, direction: float) -> float:
    return float(p[at.VISCOUS] + (p[at.VISCOUS_UP] if direction > 0 else p[at.VISCOUS_DOWN]))


@inline
def _film(p: Vector, speed: float) -> float:
    """Return the drag of a lubricant that thins as it is sheared."""
    drag = 0.0
    if p[at.ROOT]:
        drag += p[at.ROOT] * math.sqrt(speed)
    if p[at.POWER]:
        drag += p[at.POWER] * speed ** p[at.EXPONENT]
    if p[at.LUBRICANT]:
        drag -= p[at.LUBRICANT] * math.expm1(-speed / p[at.LUBRICANT_SPEED])
    return drag


@inline
def _dry(p: Vector, velocity: float, direction: float) -> float:
    """Return the size of dry friction in steady sliding, without load."""
    dry = p[at.COULOMB] + (p[at.COULOMB_UP] if direction > 0 else p[at.COULOMB_DOWN])
    if p[at.STRIBECK]:
        ratio, exponent = abs(velocity / p[at.STRIBECK_SPEED]), p[at.STRIBECK_EXPONENT]
        dry += p[at.STRIBECK] * math.exp(-(ratio**2 if exponent == 2 else ratio**exponent))
    return float(dry)


@inline
def _bristles(
    p: Vector, force: float, dry: float, velocity: float, travel: float
) -> tuple[float, float]:
    """Return the bristles' elastic force after `travel`, and their damping force.

    Over travel the equations of Dahl and LuGre are linear, so this holds however stiff they are.
    """
    if dry <= 0:
        return 0.0, 0.0
    distance = p[at.PRESLIDING] if p[at.PRESLIDING] > 0 else dry / p[at.BRISTLE_STIFFNESS]
    force -= (dry * np.sign(travel) - force) * math.expm1(-abs(travel) / distance)
    return force, p[at.BRISTLE_DAMPING] * (velocity - abs(velocity) * force / dry)
