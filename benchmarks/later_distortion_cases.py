"""Traits of real drives that were written without sight of the code. Choose no constant on them."""

import math

import numpy as np

from .distorted_joint import DURATION, PERIOD, Columns, H, Rig


def oil_churning(rig: Rig) -> None:
    """Gears that dip in an oil bath add a drag torque that grows with the square of the speed."""
    drag = rig.truth["viscous"] / rig.draw(3, 7)
    rig.load = lambda t, q, v, a: drag * v * abs(v)


def viscoelastic_boot(rig: Rig) -> None:
    """A rubber boot resists like a spring whose stress relaxes, as in a Maxwell element."""
    stiffness, relaxation, torque = rig.draw(0.8, 2.5), rig.draw(0.12, 0.5), 0.0

    def load(t: float, q: float, v: float, a: float) -> float:
        nonlocal torque
        torque += H * (stiffness * v - torque / relaxation)
        return torque

    rig.load = load


def slider_crank(rig: Rig) -> None:
    """The joint also drives a slider, whose reflected inertia varies with the crank angle."""
    peak, phase = rig.truth["inertia"] * rig.draw(0.25, 0.55), rig.rng.uniform(-0.4, 0.4)
    rig.load = lambda t, q, v, a: (
        peak * math.sin(q + phase) * (math.sin(q + phase) * a + math.cos(q + phase) * v * v)
    )


def floor_vibration(rig: Rig) -> None:
    """An unbalanced machine nearby shakes the base, and so the link, at its running speed."""
    size, rate = rig.truth["gravity_sin"] * rig.draw(0.08, 0.2), 2 * math.pi * rig.draw(6, 16)
    phase = rig.rng.uniform(0, 2 * math.pi)
    rig.load = lambda t, q, v, a: size * math.sin(rate * t + phase) * math.sin(q + 1.0)


def pushes_by_an_operator(rig: Rig) -> None:
    """An operator pushes the link a few times, with an external torque that nothing measures."""
    pushes = [
        (start, rig.draw(0.3, 1.0), rig.draw(0.5, 1.5) * float(rig.rng.choice([-1, 1])))
        for start in rig.rng.uniform(1, DURATION - 2, rig.rng.integers(3, 7)).tolist()
    ]
    rig.load = lambda t, q, v, a: sum(
        size * math.sin(math.pi * (t - start) / length) ** 2
        for start, length, size in pushes
        if start < t < start + length
    )


def current_foldback(rig: Rig) -> None:
    """The I2t protection scales the current back after an overload, until the drive has cooled."""
    rated, memory = rig.truth["gravity_sin"] * rig.draw(0.5, 0.62), rig.draw(0.5, 1.2)
    cut, heat, tripped = rig.draw(0.2, 0.35), 0.0, False

    def drive(t: float, q: float, v: float, effort: float) -> float:
        nonlocal heat, tripped
        applied = effort * (1 - cut * tripped)
        heat += H / memory * ((applied / rated) ** 2 - heat)
        tripped = heat > (0.8 if tripped else 1.2)
        return applied

    rig.drive = drive


def regeneration_limit(rig: Rig) -> None:
    """With no braking resistor, the drive cuts its braking torque as the DC bus charges up."""
    capacity, drain, energy = rig.draw(0.15, 0.4), rig.draw(0.3, 0.8), 0.0

    def drive(t: float, q: float, v: float, effort: float) -> float:
        nonlocal energy
        if effort * v < 0:
            effort *= 1 - 0.7 * min(energy / capacity, 1.0)
        energy = max(energy - H * (effort * v + energy / drain), 0.0)
        return effort

    rig.drive = drive


def six_step_commutation(rig: Rig) -> None:
    """Block commutation from misplaced Hall sensors scallops the torque in each sector."""
    order, phase, advance = rig.draw(4, 11), rig.rng.random(), rig.draw(0.15, 0.35)
    mean, start = 3 / math.pi * math.cos(advance), advance - math.pi / 6
    rig.drive = lambda t, q, v, effort: (
        effort * math.cos((3 * order * q / math.pi + phase) % 1 * math.pi / 3 + start) / mean
    )


def reversal_compensation(rig: Rig) -> None:
    """The controller offsets the set point at each reversal, for lost motion that is not there."""
    size, ramp = rig.draw(0.005, 0.015), rig.draw(0.01, 0.04)
    before = direction = offset = 0.0

    def setpoint(t: float, goal: float) -> float:
        nonlocal before, direction, offset
        if abs(goal - before) > 1e-4:
            direction, before = math.copysign(1.0, goal - before), goal
        offset += H / ramp * (size * direction - offset)
        return goal + offset

    rig.setpoint = setpoint


def encoder_hysteresis(rig: Rig) -> None:
    """A magnetic encoder's reading sticks after each reversal until it has left a small window."""
    half, reading = rig.draw(0.002, 0.006), 0.0

    def encoder(t: float, q: float) -> float:
        nonlocal reading
        reading = min(max(reading, q - half), q + half)
        return reading

    rig.encoder = encoder


def bit_errors_in_the_position(rig: Rig) -> None:
    """Interference flips one bit of a 14-bit position in some telemetry frames with no CRC."""
    share, count = rig.draw(0.002, 0.008), 2 * math.pi / 2**14

    def log(columns: Columns) -> Columns:
        position = columns["position"].copy()
        hit = np.flatnonzero(rig.rng.random(len(position)) < share)
        counts = np.rint(position[hit] / count).astype(int)
        position[hit] = (counts ^ (1 << rig.rng.integers(3, 9, len(hit)))) * count
        return {"position": position}

    rig.log = log


def charge_amplifier_droop(rig: Rig) -> None:
    """The torque is logged through a charge amplifier, whose leak acts as a high-pass filter."""
    leak = rig.draw(3, 10)

    def log(columns: Columns) -> Columns:
        effort, lost = columns["effort"].copy(), 0.0
        for k in range(len(effort)):
            effort[k] -= lost
            lost += PERIOD / leak * effort[k]
        return {"effort": effort}

    rig.log = log


def aliased_current_ripple(rig: Rig) -> None:
    """The current is sampled out of step with the PWM, so its ripple aliases to a slow beat."""
    size, hertz, phase = rig.draw(0.12, 0.3), rig.draw(0.7, 4), rig.rng.random()

    def log(columns: Columns) -> Columns:
        time, effort = columns["time"], columns["effort"]
        triangle = 4 * np.abs((hertz * time + phase) % 1 - 0.5) - 1
        duty = (0.2 + 0.6 * np.abs(effort) / np.abs(effort).max()).clip(0, 1)
        return {"effort": effort + size * 4 * duty * (1 - duty) * triangle}

    rig.log = log


def stamps_on_arrival(rig: Rig) -> None:
    """The host stamps samples as it reads them, so they bunch up after each scheduling stall."""
    share, stall = rig.draw(0.02, 0.06), rig.draw(0.01, 0.025)

    def log(columns: Columns) -> Columns:
        time = columns["time"]
        waits = rig.rng.exponential(stall, len(time)) * (rig.rng.random(len(time)) < share)
        reading = np.arange(len(time)) * 0.1 * PERIOD
        return {"time": np.maximum.accumulate(time + waits - reading) + reading}

    rig.log = log


DISTORTIONS = (
    oil_churning,
    viscoelastic_boot,
    slider_crank,
    floor_vibration,
    pushes_by_an_operator,
    current_foldback,
    regeneration_limit,
    six_step_commutation,
    reversal_compensation,
    encoder_hysteresis,
    bit_errors_in_the_position,
    charge_amplifier_droop,
    aliased_current_ripple,
    stamps_on_arrival,
)
