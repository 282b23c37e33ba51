"""A profile that the servo plans itself: its set point moves to the logged one as fast as
`rate_limit` and `acceleration_limit` allow, and comes to rest there."""

import math

import numpy as np

from ...compiled import Vector, kernel
from .part import Command, Guess, Memory, Part, Setting, Tracking, Values

PLANNING_STEP = 0.001
"""The longest step in which a trapezoid is planned, in s."""


@kernel
def ramped(goals: Vector, state: Vector, most: float) -> Vector:
    """Return the mean over each step of a signal that follows the goals, and changes by `most` in
    a step at most. `state` begins with its value."""
    means = goals.copy()
    for k in range(len(goals)):
        if not math.isnan(goals[k]):
            change = min(max(goals[k] - state[0], -most), most)
            state[0] = goals[k] if abs(change) < most else state[0] + change
            means[k] = state[0] - change * abs(change) / (2 * most)
    return means


@kernel
def _planned(goals: Vector, state: Vector, rate: float, acceleration: float, step: float) -> Vector:
    """Return the profile's mean over each step. `state` is its position and velocity."""
    count = math.ceil(step / PLANNING_STEP - 1e-6)
    h, means, (position, velocity) = step / count, goals.copy(), (state[0], state[1])
    change = acceleration * h
    for k in range(len(goals)):
        if math.isnan(goals[k]):
            continue
        means[k] = 0.0
        for _ in range(count):
            distance = abs(goals[k] - position)
            # From this speed it can just brake to the goal in whole steps.
            braking = change * (math.sqrt(2 * distance / (change * h) + 0.25) - 0.5)
            wanted = math.copysign(min(rate, braking, distance / h), goals[k] - position)
            velocity += min(max(wanted - velocity, -change), change)
            position += h * velocity
            means[k] += (position - h * velocity / 2) / count
    state[0], state[1] = position, velocity
    return means


def _profiled(command: Command, values: Values, step: float, memory: Memory) -> Command:
    rate, acceleration = values["rate_limit"], values["acceleration_limit"]
    if math.isinf(min(rate, acceleration)):
        return command
    state = memory.states.setdefault("profile", np.array([memory.start, 0.0]))
    if not values["kp"]:  # a velocity loop ramps its set point
        goals = command.velocity_setpoint.clip(-rate, rate)
        return command._replace(velocity_setpoint=ramped(goals, state[1:], acceleration * step))
    goals = np.ascontiguousarray(command.setpoint)
    if math.isfinite(acceleration):
        return command._replace(setpoint=_planned(goals, state, rate, acceleration, step))
    return command._replace(setpoint=ramped(goals, state, rate * step))


def _guesses(seen: Tracking) -> list[Guess]:
    """Return limits between what the joint did and what it was asked for. It may overshoot them."""
    accelerations = [share * seen.acceleration for share in (0.25, 0.4, 0.6, 0.9, 1.4)]
    bounds = {"acceleration_limit": (0.1 * seen.acceleration, 3 * seen.acceleration)}
    guesses = [Guess(bounds, [{"acceleration_limit": limit} for limit in accelerations])]
    if not (seen.kp and 0.85 * seen.speed < seen.asked_speed):
        return guesses
    rates = np.geomspace(0.85 * seen.speed, seen.asked_speed, 6).tolist()
    speeds = {"rate_limit": (0.6 * seen.speed, 1.01 * seen.asked_speed)}
    both = [{"rate_limit": rates[0], "acceleration_limit": limit} for limit in accelerations]
    alone = [{"rate_limit": rate} for rate in rates]
    return [Guess(speeds, alone), *guesses, Guess(speeds | bounds, both)]


PART = Part(
    name="profile",
    settings={
        "rate_limit": Setting(math.inf, "rad/s | m/s"),
        "acceleration_limit": Setting(math.inf, "rad/s^2 | m/s^2"),
    },
    shape=_profiled,
    guesses=_guesses,
    shown_by="acceleration_limit",
    finding=lambda _: "The servo plans a profile to each set point.",
)
