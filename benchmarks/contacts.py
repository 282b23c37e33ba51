"""Pushes added to the check runs of real arms, found by `replay --model` and by the textbook.

python -m benchmarks.contacts [FOLDER ...]

A push is a fifth of the joint's peak effort, sets in at once and lasts 0.5 s. It goes on moving
joints that we predict within 6 %. The peer is a momentum observer on the textbook's fit. Its gain
and each joint's threshold are chosen afterwards: the lowest with no false event on the clean runs.
SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from supervisory_observer import Recording, read_recording
from supervisory_observer.config.loading import validate
from supervisory_observer.data.recording import in_batches
from supervisory_observer.data.signals.filters import lagged
from supervisory_observer.online.watch.start import with_model
from supervisory_observer.online.watch.tracker import Watch

from . import scoreboard, yardstick

SHARE, LENGTH, APART, IN_TIME, WELL_PREDICTED = 0.2, 0.5, 2.0, 0.15, 0.06
GAINS = (10.0, 20.0, 40.0, 80.0)
"""Of the momentum observer, in 1/s."""

Push = tuple[float, int, float]
"""Its start, its joint and its effort."""


def watched(model: Path, log: Recording) -> tuple[list[float], Watch]:
    """When each contact was reported."""
    watch, starts = Watch(validate(with_model({"model_file": model, "learn": False}), Path())), {}
    watch.listener = lambda news: news and starts.setdefault(news.start / 1e9)
    for batch in in_batches(log):
        watch.push(batch)
    return list(starts), watch


def pushes_on(run: yardstick.Run, joints: list[int], peaks: np.ndarray) -> list[Push]:
    """On the joints in turn, either way, wherever one is moving."""
    pushes, free = [], run.time[0] + 1.0
    for k, time in enumerate(run.time[run.time < run.time[-1] - 1.0] if joints else ()):
        j = joints[len(pushes) % len(joints)]
        if time >= free and run.counted[k : k + round(LENGTH / run.dt), j].all():
            pushes.append((time, j, SHARE * peaks[j] * (-1) ** (len(pushes) // len(joints))))
            free = time + APART
    return pushes


def added(time: np.ndarray, pushes: list[Push], joint: int) -> np.ndarray:
    own = (size * ((time >= t) & (time < t + LENGTH)) for t, j, size in pushes if j == joint)
    return sum(own, np.zeros(len(time)))


def by_the_textbook(folder: Path, runs: list[yardstick.Run], pushes: list[list[Push]]) -> int:
    """A momentum observer's residual is the model's error through a first-order lag."""
    efforts = yardstick.textbook(yardstick.runs(folder, "fit"), runs, folder / "robot.urdf")

    def found(gain: float) -> int:
        def residual(run: yardstick.Run, effort: np.ndarray, own: list[Push]) -> np.ndarray:
            more = [added(run.time, own, j) for j in range(len(run.joints))]
            inner = (run.time > run.time[0] + 0.5) & (run.time < run.time[-1] - 0.5)
            return np.abs(lagged((run.effort - effort).T + more, 1 / gain / run.dt)) * inner

        cases = list(zip(runs, efforts, pushes, strict=True))
        limits = np.max([residual(run, effort, []).max(axis=1) for run, effort, _ in cases], axis=0)
        return sum(
            bool((signal[j, (run.time >= t) & (run.time <= t + IN_TIME)] > limits[j]).any())
            for run, effort, own in cases
            for signal in [residual(run, effort, own)]
            for t, j, _ in own
        )

    return max(map(found, GAINS))


def outcome(folder: Path, model: Path, errors: np.ndarray) -> list[int]:
    """The pushes, those found in time by us and by the peer, and on the clean runs our false
    events, the joints with a figure for wear and those said to have changed."""
    runs = yardstick.runs(folder, "check")
    peaks = np.max([np.abs(run.smooth(run.effort)).max(axis=0) for run in runs], axis=0)
    good = np.flatnonzero(errors <= WELL_PREDICTED).tolist()
    pushes, found, false, wear = [pushes_on(run, good, peaks) for run in runs], 0, 0, []
    for run, own in zip(runs, pushes, strict=True):
        log = read_recording(run.path)
        starts, watch = watched(model, log)
        false += len(starts)
        wear += filter(None, map(watch.joint_wear, watch.tracks))
        for j, name in enumerate(run.joints):
            log.effort[name] += added(log.time, own, j)
        starts = watched(model, log)[0] if own else []
        found += sum(any(0 <= start - t <= IN_TIME for start in starts) for t, _, _ in own)
    peer = by_the_textbook(folder, runs, pushes) if good else 0
    changed = sum(any(change.changed for change in each.values()) for each in wear)
    return [sum(map(len, pushes)), found, peer, false, len(wear), changed]


def identified_and_tried(folder: Path) -> list[int]:
    warnings.simplefilter("ignore")
    score = scoreboard.score(folder)
    with tempfile.TemporaryDirectory() as temporary:
        score.results.save(model := Path(temporary, "model.json"))
        return outcome(folder, model, score.ours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FOLDER")
    arms = [f for f in scoreboard.folders(parser.parse_args().names) if f.parent.name == "arms"]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(identified_and_tried, arms))
    print(f"{'':14}", *(f"{x:>8}" for x in ("pushes", "ours", "textbook", "false", "wear", "worn")))
    for name, row in zip([*(f.name for f in arms), "all"], [*rows, np.sum(rows, 0)], strict=True):
        print(f"{name:14}", *(f"{count:8}" for count in row))


if __name__ == "__main__":
    main()
