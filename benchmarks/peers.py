"""What engineers use instead: filterpy's augmented EKF and UKF, and offline least squares.

The filters have the parameters in the state, the measured encoder noise and a prior as wide as the
bounds. For each case and kind of start, the best of twelve tunings is picked by its distance from
the truth. Half of those estimate the parameters divided by inertia and take friction from a
differenced position, which makes the filter nearly linear. The UKF takes the EKF's tuning, and
neither can estimate a delay. Least squares gets the best of five cutoffs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.signal import butter, sosfiltfilt

from supervisory_observer.data.signals.noise import noise_level

from .case import Case

Sample = tuple[float, dict[str, float], float]
"""A time, the parameters then, and the velocity."""

NAMES = (
    *("inertia", "motor_inertia", "link_inertia", "stiffness", "damping", "viscous", "coulomb"),
    *("offset", "gravity_sin", "gravity_cos", "viscous_positive", "viscous_negative"),
    *("coulomb_positive", "coulomb_negative", "stribeck", "stribeck_speed"),
)


@dataclass(frozen=True)
class Tuning:
    effort_noise: float
    """As a share of the effort's root mean square."""
    drift: float
    """Of each parameter in a second, as a share of its range."""
    per_inertia: bool
    """Whether a rigid joint's parameters are estimated divided by the inertia, with friction from
    a differenced position. That makes the filter all but linear, and it needs no clipping."""


TUNINGS = [
    Tuning(noise, drift, per_inertia)
    for noise in (0.02, 0.2, 1.0)
    for drift, per_inertia in ((0.0, False), (1e-3, False), (0.0, True), (1e-4, True))
]
LINEAR, LOGARITHM, RECIPROCAL, PER_INERTIA = range(4)


@numba.njit(cache=True)
def _parameters(x: np.ndarray, table: np.ndarray) -> np.ndarray:
    """`table` has each estimated parameter's place in NAMES, its range and its coordinate."""
    p = np.zeros(len(NAMES))
    for j, (place, start, width, coordinate) in enumerate(table):
        value = start + width * x[j - len(table)]
        if coordinate == LOGARITHM:
            value = math.exp(min(value, 50.0))
        elif coordinate == RECIPROCAL:
            value = 1 / value if value else 1e12
        p[int(place)] = value * p[0] if coordinate == PER_INERTIA else value
    return p


@numba.njit(cache=True)
def _step(
    x: np.ndarray, inputs: tuple[float, float], dt: float, smooth: float, table: np.ndarray
) -> np.ndarray:
    """`inputs` are the effort, and the velocity that friction depends on if that is measured."""
    p, states, (effort, measured) = _parameters(x, table), len(x) - len(table), inputs
    x, motor, link, h = x.copy(), p[0] + p[1], states - 2, dt / 4
    for _ in range(4):
        x[0:states:2] += h / 2 * x[1:states:2]
        velocity = x[1] if math.isnan(measured) else measured
        side = 0 if velocity > 0 else 1
        slow = math.exp(-((velocity / p[15]) ** 2)) if p[15] else 0.0
        level, viscous = p[6] + p[12 + side] + p[14] * slow, p[5] + p[10 + side]
        stable = smooth + h * abs(level) / motor * math.isnan(measured)
        friction = level * math.tanh(velocity / stable) + viscous * velocity
        load = p[8] * math.sin(x[link]) + p[9] * math.cos(x[link])
        if link:
            spring = p[3] * (x[0] - x[2]) + p[4] * (x[1] - x[3])
            x[3], load = x[3] + h * (spring - load) / p[2], spring
        implicit = h * abs(viscous) / 2 * math.isnan(measured)
        x[1] += h * (effort - p[7] - friction - load) / (motor + implicit)
        x[0:states:2] += h / 2 * x[1:states:2]
    return x


@numba.njit(cache=True)
def _jacobian(
    x: np.ndarray, inputs: tuple[float, float], dt: float, smooth: float, table: np.ndarray
) -> np.ndarray:
    centre, columns = _step(x, inputs, dt, smooth, table), np.empty((len(x), len(x)))
    for j in range(len(x)):
        nudged = x.copy()
        nudged[j] += 1e-7
        columns[:, j] = (_step(nudged, inputs, dt, smooth, table) - centre) / 1e-7
    return columns


def uniform(case: Case) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The time, effort and position at the sample time."""
    time = np.arange(case.time[0], case.time[-1], case.sample_time)
    return time, *(
        np.interp(time, case.time, case.columns[name]) for name in ("effort", "position")
    )


def _coordinates(
    case: Case, names: list[str], tuning: Tuning, seed: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The table for `_parameters`, and the start in its unit cube."""
    ends = np.array([case.bounds[name] for name in names], dtype=float)
    coordinates = np.where(ends[:, 0] > 0, LOGARITHM, LINEAR)
    start = (
        np.full(len(names), 0.5) if seed is None else np.random.default_rng(seed).random(len(names))
    )
    places, lightest, heaviest = [NAMES.index(name) for name in names], *ends[0]
    ends[ends[:, 0] > 0] = np.log(ends[ends[:, 0] > 0])
    if tuning.per_inertia and names[0] == "inertia":
        inertia, divided = lightest * (heaviest / lightest) ** start[0], coordinates == LINEAR
        begin = (ends[:, 0] + start * np.ptp(ends, axis=1)) / np.where(divided, inertia, 1)
        ends[divided] /= lightest
        ends[0], begin[0] = (1 / heaviest, 1 / lightest), 1 / inertia
        coordinates[divided], coordinates[0] = PER_INERTIA, RECIPROCAL
        start = (begin - ends[:, 0]) / np.ptp(ends, axis=1)
    return np.column_stack([places, ends[:, 0], np.ptp(ends, axis=1), coordinates]), start


def kalman(case: Case, unscented: bool, tuning: Tuning, seed: int | None) -> Iterator[Sample]:
    """Parameters are scaled to their bounds.

    It starts at the centre or, with a seed, anywhere. The encoder's noise is measured. A delay has
    no place in such a filter, and is reported as zero.
    """
    time, effort, position = uniform(case)
    dt, names = case.sample_time, [name for name in case.bounds if name in NAMES]
    table, start = _coordinates(case, names, tuning, seed)
    speed = np.std(position[20:] - position[:-20]) / (20 * dt)
    states = 4 if "stiffness" in names else 2
    size, model = states + len(names), (dt, (0.005 if tuning.per_inertia else 0.02) * speed, table)
    if unscented:
        points = MerweScaledSigmaPoints(size, alpha=0.1, beta=2.0, kappa=0.0)
        kf = UnscentedKalmanFilter(
            size, 1, dt, lambda x: x[:1], lambda x, _, u: _step(x, u, *model), points
        )
    else:
        kf = ExtendedKalmanFilter(size, 1)
        kf.predict_x = lambda u: setattr(kf, "x", _step(kf.x, u, *model))
    noise = noise_level(position, np.arange(0, len(position), 250))
    kf.x = np.concatenate([[position[0], 0.0] * (states // 2), start])
    kf.P = np.diag([noise**2, speed**2, 1e-2, speed**2][:states] + [1 / 12] * len(names))
    kf.R, observed = np.array([[noise**2]]), np.eye(size)[:1]
    kf.Q = np.diag([1e-6 * noise**2] * states + [tuning.drift**2 * dt + 1e-18] * len(names))
    disturbance = tuning.effort_noise * np.sqrt(np.mean(effort**2)) * dt
    lag = int(np.clip(30 * noise / speed / dt, 3, 20))
    padded = np.pad(position, lag, mode="edge")  # looks ahead a little, which a delay would allow
    measured = (padded[2 * lag - 1 : -1] - padded[: -2 * lag]) / ((2 * lag - 1) * dt)
    measured *= 1.0 if tuning.per_inertia else np.nan
    for k in range(1, len(time)):
        kf.Q[1, 1] = (disturbance / _parameters(kf.x, table)[:2].sum()) ** 2
        try:
            if unscented:
                kf.predict(u=(effort[k - 1], measured[k]))
                kf.update(position[k : k + 1])
            else:
                kf.F = _jacobian(kf.x, (effort[k - 1], measured[k]), *model)
                kf.predict((effort[k - 1], measured[k]))
                kf.update(position[k : k + 1], lambda _: observed, lambda x: x[:1])
        except (np.linalg.LinAlgError, ValueError):
            kf.x[:] = np.nan
        if not tuning.per_inertia:
            kf.x[states:] = kf.x[states:].clip(0, 1)
        diverged = not np.isfinite(kf.x).all()
        if diverged or k % round(0.1 / dt) == 0 or k == len(time) - 1:
            values = _parameters(kf.x, table)[table[:, 0].astype(int)] * (np.nan if diverged else 1)
            yield time[k], {"delay": 0.0} | dict(zip(names, values, strict=True)), kf.x[1]
        if diverged:
            return


CUTOFFS = (2.0, 5.0, 8.0, 20.0, 100.0)
"""In Hz."""


def least_squares(case: Case, cutoff: float) -> Iterator[Sample]:
    """Zero-phase filtering, central differences and ordinary least squares, over the whole log."""
    time, effort, position = uniform(case)
    dt = case.sample_time
    sections = butter(4, min(cutoff, 0.4 / dt), fs=1 / dt, output="sos")
    velocity = np.gradient(sosfiltfilt(sections, position), dt)
    raw, up, down = np.gradient(position, dt), velocity > 0, velocity < 0
    regressors = {
        "inertia": np.gradient(raw, dt),
        "viscous": raw,
        "coulomb": np.sign(velocity),
        "offset": np.ones(len(time)),
        "gravity_sin": np.sin(position),
        "gravity_cos": np.cos(position),
        "viscous_positive": raw * up,
        "viscous_negative": raw * down,
        "coulomb_positive": 1.0 * up,
        "coulomb_negative": -1.0 * down,
    }
    edge = round(0.5 / cutoff / dt) + 5
    filtered = sosfiltfilt(sections, [*(regressors[n] for n in case.bounds), effort])[:, edge:-edge]
    solution = np.linalg.lstsq(filtered[:-1].T, filtered[-1], rcond=None)[0]
    for k in range(0, len(time), round(0.1 / dt)):
        yield time[k], dict(zip(case.bounds, solution, strict=True)), velocity[k]
