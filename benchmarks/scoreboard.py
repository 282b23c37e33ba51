"""Real robots, from log to scored prediction, beside the textbook's least squares.

python -m benchmarks.scoreboard [FOLDER ...] [--replay] [-v]

SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import functools
import os
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from supervisory_observer import Results, identify, load_config, read_recording
from supervisory_observer.data.logs.log import Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.identification.proposal import propose, spelt_out
from supervisory_observer.identification.request import request_for
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.results.expected_error import expected_errors
from supervisory_observer.results.prediction import as_measured

from . import yardstick

USUAL = ("inertia", "viscous", "coulomb", "offset", "gravity", "urdf")


@dataclass(frozen=True)
class Score:
    results: Results
    ours: np.ndarray
    textbook: np.ndarray
    announced: np.ndarray
    """Effort errors on the check runs, for each joint, as fractions. The last is `effort_sd`."""
    seconds: float

    @property
    def ratio(self) -> float:
        return geometric_mean(self.ours / self.textbook)

    @property
    def far_worse(self) -> int:
        """Joints with over 1.25 times the textbook's error plus 0.3 points."""
        return int(np.count_nonzero(self.ours > 1.25 * self.textbook + 0.003))

    @property
    def foreseen(self) -> int:
        """Joints whose error is within a factor of two of the announced one."""
        return int(np.count_nonzero(np.abs(np.log2(self.ours / self.announced)) <= 1))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def folders(names: Sequence[str] = ()) -> list[Path]:
    """By default, of every robot that has runs to check on."""
    data = Path(os.environ["SUPERVISORY_OBSERVER_DATA"])
    every = sorted(data.glob("arms/*")) + sorted(data.glob("actuators/*"))
    return [f for f in every if any(f.glob("check*.csv")) and f.name in (names or [f.name])]


def replayed(*logs: Path, urdf: Path | None) -> Results:
    """What `init` and then the live estimator have at the end of the logs."""
    proposal = spelt_out(propose((read_log(log, Request()) for log in logs), urdf))
    config = load_config(proposal.settings())
    tracker = Tracker(config)
    for log in logs:
        tracker.interrupt()
        for batch in read_log(log, request_for(config, Request())):
            tracker.push(batch)
    return Results(tracker.results())


def score(folder: Path, method: Callable[..., Results] = identify) -> Score:
    urdf = folder / "robot.urdf"
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = method(*sorted(folder.glob("fit*.csv")), urdf=urdf if urdf.exists() else None)
    seconds, (checks, textbook) = time.perf_counter() - start, _reference(folder)
    ours, announced = [], []
    for run in checks:
        recording = read_recording(run.path)
        expected = expected_errors(results, as_measured(results, recording))
        columns = {"time": recording.time}
        for name, effort in results.predict(recording).items():
            columns[f"{name}/effort"] = effort
            columns[f"{name}/sd"] = expected[name].deviation if name in expected else 0 * effort
        ours.append(run.sampled(columns, "effort"))
        announced.append(run.effort - run.sampled(columns, "sd"))
    errors = [yardstick.error(checks, efforts) for efforts in (ours, announced)]
    return Score(results, errors[0], textbook, errors[1], seconds)


@functools.cache
def _reference(folder: Path) -> tuple[list[yardstick.Run], np.ndarray]:
    """The check runs, and the textbook's error on them."""
    checks = yardstick.runs(folder, "check")
    efforts = yardstick.textbook(yardstick.runs(folder, "fit"), checks, folder / "robot.urdf")
    return checks, yardstick.error(checks, efforts)


def summary(scores: Sequence[Score]) -> str:
    ratios, joints = [each.ratio for each in scores], sum(len(each.ours) for each in scores)
    foreseen = sum(each.foreseen for each in scores)
    return (
        f"Over the textbook's error, each robot counting once: {geometric_mean(ratios):.3f}, and "
        f"{max(ratios):.2f} at worst.\n"
        f"Joints with over 1.25 times its error plus 0.3 points: "
        f"{sum(each.far_worse for each in scores)} of {joints}.\n"
        f"Joints within a factor of two of the announced error: {foreseen} of {joints}, "
        f"{foreseen / joints:.0%}."
    )


def details(found: Score) -> None:
    for (name, estimate), error in zip(found.results.estimates.items(), found.ours, strict=True):
        identified = [n for n, p in estimate.parameters.items() if p.status == "identified"]
        print(
            f"  {name}: check {error:.1%}, held out {estimate.held_out_error or np.nan:.1%},",
            f"{'usable' if estimate.usable else 'not usable'}, {estimate.status},",
            f"terms {' '.join(t for t in estimate.terms if t not in USUAL)};",
            f"identified {' '.join(identified)}; set aside {estimate.set_aside}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FOLDER")
    parser.add_argument("-v", "--verbose", action="store_true", help="each joint's verdict too")
    parser.add_argument("--replay", action="store_true", help="live, in place of identify")
    arguments = parser.parse_args()
    chosen, scores = folders(arguments.names), []
    scored = functools.partial(score, method=replayed if arguments.replay else identify)
    print("| robot | ours, % | announced, % | textbook, % | ratio | seconds |\n" + "|---" * 6 + "|")
    with ProcessPoolExecutor() as pool:
        for folder, found in zip(chosen, pool.map(scored, chosen), strict=True):
            rows = (found.ours, found.announced, found.textbook)
            errors = [" ".join(f"{100 * e:.1f}" for e in row) for row in rows]
            cells = [*errors, f"{found.ratio:.2f}", f"{found.seconds:.1f}"]
            print(f"| `{folder.name}` | {' | '.join(cells)} |", flush=True)
            if arguments.verbose:
                details(found)
            scores.append(found)
    print(summary(scores))


if __name__ == "__main__":
    main()
