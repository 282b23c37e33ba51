"""What the learnt residual is worth on the real robots, after `identify` and on the job.

python -m benchmarks.learning [FOLDER ...] [--results FOLDER] [--ablate]

Each figure is our effort error over the textbook's. On the job, the live estimator starts from the
results of `identify` with `learn: true`, and sees the first half of each check run. The results
that it would save then predict the second halves. `--ablate` halves and doubles each constant of
the residual instead. `--results` keeps each robot's fit in a folder, for the next time.
SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import copy
import dataclasses
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from supervisory_observer import (
    Recording,
    Results,
    identify,
    load_config,
    load_results,
    read_recording,
)
from supervisory_observer.data.recording import in_batches, named
from supervisory_observer.fit.learning import LEARNING, LearningOptions, learn, sampled
from supervisory_observer.model.configured import configured_robot
from supervisory_observer.model.learnt import LearntResidual
from supervisory_observer.model.recorded import prepared
from supervisory_observer.online.watch.start import with_model
from supervisory_observer.online.watch.tracker import create_tracker

from . import yardstick
from .scoreboard import folders, geometric_mean


class Bench:
    """One robot's results, and the measure of a model on its check runs."""

    def __init__(self, folder: Path, cache: Path) -> None:
        self.path, urdf = cache / f"{folder.name}.json", folder / "robot.urdf"
        fits, self._checks = yardstick.runs(folder, "fit"), yardstick.runs(folder, "check")
        if not self.path.exists():
            found = identify(*(run.path for run in fits), urdf=urdf if urdf.exists() else None)
            found.save(self.path)
        self.results = load_results(self.path)
        self._config = load_config(with_model({"model_file": self.path, "learn": True}))
        self._fits, self._logs = (
            [read_recording(r.path) for r in own] for own in (fits, self._checks)
        )
        self._textbook = yardstick.textbook(fits, self._checks, urdf)

    def ratio(self, results: Results, second_half: bool = False) -> float:
        """Return the geometric mean over the joints of the error over the textbook's."""
        checks, efforts = list(map(copy.copy, self._checks)), []
        for run, log in zip(checks, self._logs, strict=True):
            columns = {f"{name}/effort": own for name, own in results.predict(log).items()}
            efforts.append(run.sampled(columns | {"time": log.time}, "effort"))
            if second_half:
                run.counted = run.counted & (run.time > _middle(log))[:, None]
        ours, theirs = (yardstick.error(checks, each) for each in (efforts, self._textbook))
        return geometric_mean((ours / theirs)[np.isfinite(ours)])

    def learnt_with(self, options: LearningOptions) -> Results:
        """Return the results with their residual learnt anew."""
        results, learnt = self.results, []
        logs = [named(log, results.joints) for log in self._fits]
        for part in configured_robot(self._config).parts:
            samples = sampled(prepared(part, logs)[2], part, results.values, part.joints, options)
            learnt.append(learn(samples, options))
        return with_residuals(results, list(filter(None, learnt)))

    def on_the_job(self) -> Results:
        """Return what the live estimator would save after the first half of each check run."""
        tracker = create_tracker(self._config)
        for log in self._logs:
            rows = log.time <= _middle(log)
            signals = {s: {n: x[rows] for n, x in own.items()} for s, own in log.signals.items()}
            tracker.interrupt()
            for batch in in_batches(
                named(log.replaced(signals, log.stamps[rows]), self.results.joints)
            ):
                tracker.push(batch)
        return Results(Results(tracker.results()).document)


def with_residuals(results: Results, learnt: Sequence[LearntResidual]) -> Results:
    changed = copy.copy(results)
    vars(changed)["learnt"] = learnt
    return changed


def _middle(log: Recording) -> float:
    return (log.time[0] + log.time[-1]) / 2


def compare(benches: dict[str, Bench]) -> None:
    print(
        "| robot | terms alone | with the residual | second half | on the job |\n"
        + "|---" * 5
        + "|"
    )
    rows = []
    for name, bench in benches.items():
        results = bench.results
        row = [bench.ratio(with_residuals(results, ())), bench.ratio(results)]
        rows.append([*row, bench.ratio(results, True), bench.ratio(bench.on_the_job(), True)])
        print(f"| `{name}` | {' | '.join(f'{x:.2f}' for x in rows[-1])} |", flush=True)
    print(f"| all | {' | '.join(f'{geometric_mean(x):.3f}' for x in zip(*rows, strict=True))} |")


def ablate(benches: dict[str, Bench]) -> None:
    print("| constant | halved | doubled |\n|---|---|---|")
    for name, value in {"none": 0, **dataclasses.asdict(LEARNING)}.items():
        changes = [{name: type(value)(factor * value)} for factor in (0.5, 2)] if value else [{}]
        options = (dataclasses.replace(LEARNING, **change) for change in changes)
        ratios = (
            geometric_mean(b.ratio(b.learnt_with(o)) for b in benches.values()) for o in options
        )
        print(f"| {name} | {' | '.join(f'{x:.3f}' for x in ratios)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FOLDER")
    parser.add_argument("--results", type=Path, metavar="FOLDER", help="keeps the fits")
    parser.add_argument("--ablate", action="store_true", help="halve and double each constant")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        (cache := arguments.results or Path(scratch)).mkdir(exist_ok=True)
        benches = {folder.name: Bench(folder, cache) for folder in folders(arguments.names)}
        (ablate if arguments.ablate else compare)(benches)


if __name__ == "__main__":
    main()
