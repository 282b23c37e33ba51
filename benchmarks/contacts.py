"""Pushes added to the check runs of real arms, found by `replay --model` and by the textbook.

python -m benchmarks.contacts [FOLDER ...] [--models FOLDER] [--set band.JOLT=0 ...]

A push is a fifth of the joint's peak effort, sets in at once and lasts 0.5 s. It goes on moving
joints that we predict within 6 %. The peer is a momentum observer on the textbook's fit. Its gain
and each joint's threshold are chosen afterwards: the lowest with no false event on the clean runs.
SUPERVISORY_OBSERVER_DATA names the recordings. `--set` changes a constant of `online/watch`.
"""

import argparse
import importlib
import re
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from supervisory_observer import Recording, identify, load_results, read_recording
from supervisory_observer.config.loading import validate
from supervisory_observer.data.recording import in_batches
from supervisory_observer.data.signals.filters import lagged
from supervisory_observer.online.watch.contacts import Contact
from supervisory_observer.online.watch.start import with_model
from supervisory_observer.online.watch.tracker import Watch

from . import scoreboard, yardstick

SHARE, LENGTH, APART, IN_TIME, WELL_PREDICTED = 0.2, 0.5, 2.0, 0.15, 0.06
GAINS = (10.0, 20.0, 40.0, 80.0)
"""Of the momentum observer, in 1/s."""

Push = tuple[float, int, float]
"""Its start, its joint and its effort."""


def model_of(folder: Path, models: Path) -> Path:
    """The results of a folder's fit runs, which are identified unless they are among `models`."""
    if not (path := models / f"{folder.name}.json").exists():
        urdf = next(folder.glob("robot.urdf"), None)
        identify(*sorted(folder.glob("fit*.csv")), urdf=urdf).save(path)
    return path


def watched(
    model: Path, log: Recording, listen: Callable[[Watch], None] | None = None
) -> tuple[list[Contact], Watch]:
    """The contacts in a log. `listen` is called after each reading."""
    settings = {"model_file": model, "learn": False}
    if model.suffix != ".json":
        settings["sample_time"] = float(np.median(np.diff(log.time)))
    watch, contacts = Watch(validate(with_model(settings), Path())), {}

    def listener(news: Contact | None) -> None:
        contacts.update({c.start: c for c in (news, watch.contacts.current) if c})
        listen and listen(watch)

    watch.listener = listener
    for batch in in_batches(log):
        watch.push(batch)
    return list(contacts.values()), watch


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


def errors_of(model: Path, runs: list[yardstick.Run]) -> np.ndarray:
    results, efforts = load_results(model), []
    for run in runs:
        log = read_recording(run.path)
        columns = {f"{name}/effort": effort for name, effort in results.predict(log).items()}
        efforts.append(run.sampled(columns | {"time": log.time}, "effort"))
    return yardstick.error(runs, efforts)


def outcome(folder: Path, models: Path, changes: list[str]) -> list[int]:
    """The pushes, those found in time by us and by the peer, the payloads that they were taken for,
    and on the clean runs our false events, the joints with a figure for wear and those said to have
    changed."""
    warnings.simplefilter("ignore")
    for module, name, value in (re.split(r"[.=]", change, maxsplit=2) for change in changes):
        owner = importlib.import_module(f"supervisory_observer.online.watch.{module}")
        setattr(owner, name, type(getattr(owner, name))(value))
    runs, model = yardstick.runs(folder, "check"), model_of(folder, models)
    peaks = np.max([np.abs(run.smooth(run.effort)).max(axis=0) for run in runs], axis=0)
    good = np.flatnonzero(errors_of(model, runs) <= WELL_PREDICTED).tolist()
    pushes, found, false, carries, wear = [pushes_on(run, good, peaks) for run in runs], 0, 0, 0, []
    for run, own in zip(runs, pushes, strict=True):
        contacts, watch = watched(model, log := read_recording(run.path))
        false += len(contacts) + len(watch.carries)
        wear += filter(None, map(watch.joint_wear, watch.tracks))
        if own:
            for j, name in enumerate(run.joints):
                log.effort[name] += added(log.time, own, j)
            contacts, watch = watched(model, log)
            found += sum(any(0 <= c.start / 1e9 - t <= IN_TIME for c in contacts) for t, *_ in own)
            carries += len(watch.carries)
    peer = by_the_textbook(folder, runs, pushes) if good else 0
    changed = sum(any(change.changed for change in each.values()) for each in wear)
    return [sum(map(len, pushes)), found, peer, carries, false, len(wear), changed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FOLDER")
    parser.add_argument("--models", type=Path, help="keep the fitted models here, and reuse them")
    parser.add_argument("--set", action="append", default=[], metavar="MODULE.NAME=VALUE")
    arguments = parser.parse_args()
    arms = [f for f in scoreboard.folders(arguments.names) if f.parent.name == "arms"]
    with tempfile.TemporaryDirectory() as temporary, ProcessPoolExecutor() as pool:
        models = arguments.models or Path(temporary)
        models.mkdir(parents=True, exist_ok=True)
        rows = list(pool.map(partial(outcome, models=models, changes=arguments.set), arms))
    titles = "pushes", "ours", "textbook", "weighed", "false", "wear", "worn"
    print(f"{'':14}", *(f"{title:>8}" for title in titles))
    for name, row in zip([*(f.name for f in arms), "all"], [*rows, np.sum(rows, 0)], strict=True):
        print(f"{name:14}", *(f"{count:8}" for count in row))


if __name__ == "__main__":
    main()
