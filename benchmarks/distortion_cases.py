"""Traits of real drives that no term and no hypothesis covers. These served in the development."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from .distorted_joint import DURATION, PERIOD, Columns, H, Rig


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


def input_shaper(rig: Rig) -> None:
    """Two impulses, half a period apart, cancel a mode of the machine's frame."""
    first, steps = rig.draw(0.52, 0.62), round(0.5 / rig.draw(14, 25) / H)
    past = deque([0.0] * steps, maxlen=steps)

    def setpoint(t: float, goal: float) -> float:
        past.append(goal)
        return first * goal + (1 - first) * past[0]

    rig.setpoint = setpoint


def lost_command_frames(rig: Rig) -> None:
    """The drive holds its last set point through bursts of lost frames."""
    rate, until, held = rig.draw(0.7, 2), 0.0, 0.0

    def setpoint(t: float, goal: float) -> float:
        nonlocal until, held
        if rig.rng.random() < rate * H:
            until = t + rig.draw(0.008, 0.025)
        if t >= until:
            held = goal
        return held

    rig.setpoint = setpoint


def slipping_encoder_coupling(rig: Rig) -> None:
    """The encoder loses a share of the travel, more in one direction than in the other."""
    share, slip, before = rig.draw(0.004, 0.012) * float(rig.rng.choice([-1, 1])), 0.0, 0.0

    def encoder(t: float, q: float) -> float:
        nonlocal slip, before
        slip, before = slip + share * abs(q - before) + 0.3 * abs(share) * (q - before), q
        return q - slip

    rig.encoder = encoder


def harmonic_drive_kinematic_error(rig: Rig) -> None:
    """The encoder is on the motor, and the gear's error has harmonics and a slow beat."""
    order, slope = rig.draw(30, 60), rig.draw(0.025, 0.06)
    first, second, beat = rig.rng.uniform(0, 2 * math.pi, 3).tolist()

    def encoder(t: float, q: float) -> float:
        waves = math.sin(order * q + first) + 0.3 * math.sin(2 * order * q + second)
        return q + slope / order * waves * (1 + 0.4 * math.sin(2 * q + beat))

    rig.encoder = encoder


def nonlinear_position_gain(rig: Rig) -> None:
    """The firmware raises the gain near the target."""
    boost, width = rig.draw(0.4, 1.0), rig.draw(0.02, 0.06)
    rig.error = lambda t, error: error + boost * width * math.tanh(error / width)


def gain_switching_at_low_speed(rig: Rig) -> None:
    """A second, softer set of gains fades in while the command is slow."""
    drop, threshold, fade = rig.draw(0.2, 0.4), rig.draw(0.5, 1.2), rig.draw(0.05, 0.15)
    smooth = blend = 0.0

    def setpoint(t: float, goal: float) -> float:
        nonlocal smooth, blend
        speed = (goal - smooth) / 0.02
        smooth += H * speed
        blend += H / fade * ((abs(speed) < threshold) - blend)
        return goal

    rig.setpoint, rig.error = setpoint, lambda t, error: error * (1 - drop * blend)


def commutation_angle_lag(rig: Rig) -> None:
    """The field's angle is off by an offset and by a part that grows with the speed."""
    offset, lag = rig.rng.uniform(-0.2, 0.2), rig.draw(0.11, 0.16)
    rig.drive = lambda t, q, v, effort: effort * math.cos(0.9 * math.tanh((offset + lag * v) / 0.9))


def supply_sag_from_other_axes(rig: Rig) -> None:
    """A drive that does not measure its bus loses effort while its neighbours work."""
    depth, dwell, busy, sag = rig.draw(0.1, 0.25), rig.draw(0.5, 2), False, 0.0

    def drive(t: float, q: float, v: float, effort: float) -> float:
        nonlocal busy, sag
        if rig.rng.random() < H / (dwell if busy else 2 * dwell):
            busy = not busy
        sag += H / 0.04 * (depth * busy - sag)
        return effort * (1 - sag)

    rig.drive = drive


def cardan_joint(rig: Rig) -> None:
    """A bent universal joint makes the ratio of the efforts vary twice in a turn."""
    bend, phase = rig.draw(0.3, 0.55), rig.rng.uniform(0, math.pi)
    rig.drive = lambda t, q, v, effort: (
        effort * (1 - (math.sin(bend) * math.cos(q + phase)) ** 2) / math.cos(bend)
    )


def thixotropic_grease(rig: Rig) -> None:
    """The grease thins as it is sheared and sets again at rest."""
    drag, travel = rig.truth["viscous"] * rig.draw(0.4, 1.0), rig.draw(0.6, 2)
    recovery, structure = rig.draw(1.5, 4), 1.0

    def load(t: float, q: float, v: float, a: float) -> float:
        nonlocal structure
        structure += H * ((1 - structure) / recovery - structure * abs(v) / travel)
        return drag * structure * v

    rig.load = load


def tight_spots_in_the_gears(rig: Rig) -> None:
    """The mesh binds at a few angles."""
    size, width = rig.draw(0.15, 0.3), rig.draw(0.04, 0.1)
    spots = rig.rng.uniform(-0.9, 0.9, 3).tolist()
    rig.load = lambda t, q, v, a: (
        size * math.tanh(v / 0.05) * sum(math.exp(-(((q - spot) / width) ** 2)) for spot in spots)
    )


def payload_picked_and_placed(rig: Rig) -> None:
    """The gripper carries a part through some of each cycle."""
    share, cycle, phase = rig.draw(0.12, 0.3), rig.draw(4, 9), rig.rng.random()
    inertia, weight = share * rig.truth["inertia"], share * rig.truth["gravity_sin"]
    rig.load = lambda t, q, v, a: (
        inertia * a + weight * math.sin(q) if (t / cycle + phase) % 1 < 0.35 else 0.0
    )


def report_by_exception(rig: Rig) -> None:
    """The logger repeats the effort until it has changed by more than a threshold."""
    share = rig.draw(0.08, 0.25)

    def log(columns: Columns) -> Columns:
        effort, threshold = columns["effort"].copy(), share * columns["effort"].std()
        for k in range(1, len(effort)):
            if abs(effort[k] - effort[k - 1]) < threshold:
                effort[k] = effort[k - 1]
        return {"effort": effort}

    rig.log = log


def stalled_telemetry(rig: Rig) -> None:
    """The logger misses stretches of the feedback and fills them with straight lines."""
    gaps, longest = round(DURATION * rig.draw(1, 2)), rig.draw(0.15, 0.25)

    def log(columns: Columns) -> Columns:
        time = columns["time"]
        kept = np.ones(len(time), dtype=bool)
        for start in rig.rng.uniform(0.5, DURATION - 0.5, gaps):
            kept &= (time < start) | (time > start + rig.rng.uniform(4 * PERIOD, longest))
        return {
            name: np.interp(time, time[kept], columns[name][kept])
            for name in ("position", "effort")
        }

    rig.log = log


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
    input_shaper,
    lost_command_frames,
    slipping_encoder_coupling,
    harmonic_drive_kinematic_error,
    nonlinear_position_gain,
    gain_switching_at_low_speed,
    commutation_angle_lag,
    supply_sag_from_other_axes,
    cardan_joint,
    thixotropic_grease,
    tight_spots_in_the_gears,
    payload_picked_and_placed,
    report_by_exception,
    stalled_telemetry,
)
