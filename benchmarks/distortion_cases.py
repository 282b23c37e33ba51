"""Traits of real drives that no term and no hypothesis covers. These served in the development."""

import math
from collections.abc import Callable

import numpy as np

from .distorted_joint import H, Rig


def resonator(hertz: float, damping: float) -> Callable[[float], tuple[float, float]]:
    """Return a second-order low-pass filter, which gives its output and its band-pass part."""
    rate, state = 2 * math.pi * hertz, [0.0, 0.0]

    def step(signal: float) -> tuple[float, float]:
        state[1] += H * rate * (rate * (signal - state[0]) - 2 * damping * state[1])
        state[0] += H * state[1]
        return state[0], 2 * damping * state[1] / rate

    return step


def notch_filter(rig: Rig) -> None:
    band = resonator(rig.draw(5, 15), rig.draw(0.1, 0.3))
    rig.drive = lambda t, q, v, effort: effort - 0.8 * band(effort)[1]


def dead_band_in_the_drive(rig: Rig) -> None:
    width = rig.draw(0.05, 0.25)
    rig.drive = lambda t, q, v, effort: effort - min(max(effort, -width), width)


def dead_band_on_the_error(rig: Rig) -> None:
    width = rig.draw(0.003, 0.015)
    rig.error = lambda t, error: error - min(max(error, -width), width)


def cogging_in_a_belt(rig: Rig) -> None:
    size, teeth = rig.draw(0.1, 0.4), rig.draw(6, 25)
    rig.load = lambda t, q, v, a: (
        size * abs(math.sin(teeth * q / 2)) * math.tanh(v / 0.05) * math.cos(teeth * q)
        + size * math.sin(0.37 * teeth * q)
    )


def loose_mount(rig: Rig) -> None:
    sway, stiffness = resonator(rig.draw(3, 9), 0.08), rig.draw(30, 120)
    base = [0.0]

    def drive(t: float, q: float, v: float, effort: float) -> float:
        base[0] = sway(-effort / stiffness)[0]
        return effort

    rig.drive, rig.encoder = drive, lambda t, q: q - 0.3 * base[0]


def magnetic_saturation(rig: Rig) -> None:
    knee = rig.draw(2.5, 5)
    rig.drive = lambda t, q, v, effort: knee * math.tanh(effort / knee)


def voltage_limit(rig: Rig) -> None:
    stall, free = rig.draw(2.5, 4), rig.draw(5, 8)
    rig.drive = lambda t, q, v, effort: min(
        max(effort, -stall * (1 + v / free)), stall * (1 - v / free)
    )


def eccentric_encoder(rig: Rig) -> None:
    size, phase = rig.draw(0.01, 0.04), rig.rng.uniform(0, 6.3)
    rig.encoder = lambda t, q: q + size * math.sin(3 * q + phase)


def slew_limit_on_the_effort(rig: Rig) -> None:
    most, state = H * rig.draw(35, 60), [0.0]

    def drive(t: float, q: float, v: float, effort: float) -> float:
        state[0] += min(max(effort - state[0], -most), most)
        return state[0]

    rig.drive = drive


def fading_magnets(rig: Rig) -> None:
    loss = rig.draw(0.1, 0.3)
    rig.drive = lambda t, q, v, effort: effort * (1 - loss * (1 - math.exp(-t / 8)))


def swinging_cable(rig: Rig) -> None:
    cable, stiffness = resonator(rig.draw(0.8, 2.5), 0.15), rig.draw(0.3, 1.5)
    rig.load = lambda t, q, v, a: stiffness * (q - cable(q)[0])


def filtered_set_point(rig: Rig) -> None:
    smooth = resonator(rig.draw(3, 8), 0.7)
    rig.setpoint = lambda t, goal: smooth(goal)[0]


def wandering_clock(rig: Rig) -> None:
    size, rate = rig.draw(0.01, 0.04), rig.draw(0.3, 1.0)

    def log(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        time = columns["time"]
        late = time - size * (1 + np.sin(rate * time)) / 2
        return {"position": np.interp(late, time, columns["position"])}

    rig.log = log


def offset_that_follows_the_current(rig: Rig) -> None:
    size, heating = rig.draw(0.05, 0.2), resonator(0.1, 1.0)
    rig.drive = lambda t, q, v, effort: effort - size * heating(effort**2)[0]


DISTORTIONS = (
    notch_filter,
    dead_band_in_the_drive,
    dead_band_on_the_error,
    cogging_in_a_belt,
    loose_mount,
    magnetic_saturation,
    voltage_limit,
    eccentric_encoder,
    slew_limit_on_the_effort,
    fading_magnets,
    swinging_cable,
    filtered_set_point,
    wandering_clock,
    offset_that_follows_the_current,
)
