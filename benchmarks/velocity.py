"""The live velocity behind a coarse encoder, beside the best Kalman filter that has no model.

python -m benchmarks.velocity

Real positions are rounded to 1,000 steps over their travel. The reference is the derivative of the
unrounded position, filtered both ways. The estimator starts with what `init` writes, and the error
counts from 2 s on. The filter's order and noise are chosen afterwards, for each log.
SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.signal

from supervisory_observer import Recording, create_estimator, load_config, read_recording
from supervisory_observer.data.recording import in_batches
from supervisory_observer.identification.proposal import propose, spelt_out

from . import recordings
from .scoreboard import geometric_mean

STEPS, SETTLING, LONGEST, CUTOFF = 1000, 2.0, 30.0, 15.0


def logs(data: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    cases = {
        "emps": recordings.emps(data),
        "ur10e base": recordings.ur10e(data, 1),
        "ur10e elbow": recordings.ur10e(data, 3),
        "pendulum": recordings.pendulum(data),
    }
    for name, case in cases.items():
        yield name, case.time, case.columns["position"], case.columns["effort"]
    for name in ("cycloid", "maxon_hej90", "sts3215", "drivetrain"):
        log = read_recording(max((data / "actuators" / name).glob("fit*.csv"), key=os.path.getsize))
        yield name, log.time, *log.position.values(), *log.effort.values()


def kalman(position: np.ndarray, step: float, order: int, noise: float) -> np.ndarray:
    """In steady state, with white noise on the highest derivative's rate, in units of one step."""
    a, c = scipy.linalg.expm(np.eye(order, k=1)), np.eye(order)[:1]
    push = np.array([[1 / 6], [1 / 2], [1.0]])[-order:]
    p = scipy.linalg.solve_discrete_are(a.T, c.T, noise * push @ push.T, np.eye(1))
    gain = p[:, :1] / (p[0, 0] + 1)
    closed = (np.eye(order) - gain @ c) @ a
    numerator, denominator = scipy.signal.ss2tf(closed, gain, closed[1:2], gain[1:2])
    return scipy.signal.lfilter(numerator[0], denominator, position - position[0]) / step


def prepared(time: np.ndarray, position: np.ndarray, effort: np.ndarray) -> tuple:
    """On an even grid: the time, the rounded position, the effort and the reference."""
    step = float(np.median(np.diff(time)))
    grid = np.arange(time[0], min(time[-1], time[0] + LONGEST), step)
    position, effort = (np.interp(grid, time, x) for x in (np.unwrap(position), effort))
    smooth = scipy.signal.butter(4, min(CUTOFF, 0.3 / step), fs=1 / step, output="sos")
    reference = np.gradient(scipy.signal.sosfiltfilt(smooth, position), step)
    count = np.ptp(position) / STEPS
    return grid - grid[0], np.round(position / count) * count, effort, reference


def errors(*log: np.ndarray) -> tuple[float, float]:
    """Ours and the filter's, as root mean squares."""
    time, position, effort, reference = prepared(*log)
    proposal = spelt_out(propose([in_batches(Recording(time, position, effort))], None))
    estimator, ours = create_estimator(load_config(proposal.settings())), []
    for sample in zip(effort, position, strict=True):
        estimator.update(*sample)
        ours.append(estimator.estimate().state["velocity"])

    def error(velocity: np.ndarray) -> float:
        return float(np.sqrt(np.mean((velocity - reference)[time > SETTLING] ** 2)))

    filters = (
        kalman(position, time[1], order, noise)
        for order in (2, 3)
        for noise in np.geomspace(1e-12, 1e3, 61)
    )
    return error(np.array(ours)), min(map(error, filters))


def main() -> None:
    warnings.simplefilter("ignore")
    ratios = []
    for name, *log in logs(Path(os.environ["SUPERVISORY_OBSERVER_DATA"])):
        ours, peer = errors(*log)
        ratios.append(ours / peer)
        print(f"{name:14} ours {ours:.3g}, Kalman {peer:.3g}, ratio {ours / peer:.2f}", flush=True)
    print(f"Geometric mean {geometric_mean(ratios):.2f}, worst {max(ratios):.2f}.")


if __name__ == "__main__":
    main()
