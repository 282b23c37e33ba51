"""Real robots, from log to scored prediction, beside the textbook's least squares.

python -m benchmarks.scoreboard [FOLDER ...] [--replay] [-v]

SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import functools
import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from supervisory_observer import Results, identify, load_config, read_recording
from supervisory_observer.identification.proposal import propose
from supervisory_observer.identification.request import request_for
from supervisory_observer.live import Tracker
from supervisory_observer.logs.log import Request
from supervisory_observer.logs.opening import read_log
from supervisory_observer.results.document import document_of

from . import yardstick

USUAL = ("inertia", "viscous", "coulomb", "offset", "gravity", "urdf")


@dataclass(frozen=True)
class Score:
    results: Results
    ours: np.ndarray
    textbook: np.ndarray
    """Effort errors on the check runs, for each joint, as fractions."""
    seconds: float


def folders(data: Path) -> list[Path]:
    every = sorted(data.glob("arms/*")) + sorted(data.glob("actuators/*"))
    return [folder for folder in every if any(folder.glob("check*.csv"))]


def replayed(*logs: Path, urdf: Path | None) -> Results:
    """What `init` and then the live estimator have at the end of the logs."""
    config = load_config(propose((read_log(log, Request()) for log in logs), urdf).settings())
    tracker = Tracker(config)
    for log in logs:
        tracker.interrupt()
        for batch in read_log(log, request_for(config, Request())):
            tracker.push(batch)
    return Results(document_of(tracker))


def score(folder: Path, method: Callable[..., Results] = identify) -> Score:
    urdf = folder / "robot.urdf"
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = method(*sorted(folder.glob("fit*.csv")), urdf=urdf if urdf.exists() else None)
    seconds, checks, ours = time.perf_counter() - start, yardstick.runs(folder, "check"), []
    for run in checks:
        recording = read_recording(run.path)
        efforts = {f"{name}/effort": e for name, e in results.predict(recording).items()}
        ours.append(run.sampled({"time": recording.time, **efforts}, "effort"))
    textbook = yardstick.textbook(yardstick.runs(folder, "fit"), checks, urdf)
    return Score(results, yardstick.error(checks, ours), yardstick.error(checks, textbook), seconds)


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
    chosen = folders(Path(os.environ["SUPERVISORY_OBSERVER_DATA"]))
    chosen = [folder for folder in chosen if folder.name in (arguments.names or [folder.name])]
    scored = functools.partial(score, method=replayed if arguments.replay else identify)
    ratios: dict[str, list[float]] = {}
    print("| robot | ours, % | textbook, % | ratio | seconds |\n" + "|---" * 5 + "|")
    with ProcessPoolExecutor() as pool:
        for folder, found in zip(chosen, pool.map(scored, chosen), strict=True):
            errors = [
                " ".join(f"{100 * e:.1f}" for e in row) for row in (found.ours, found.textbook)
            ]
            logarithms = np.log(found.ours / found.textbook)
            ratios.setdefault(folder.parent.name, []).extend(logarithms)
            cells = [*errors, f"{np.exp(logarithms.mean()):.2f}", f"{found.seconds:.0f}"]
            print(f"| `{folder.name}` | {' | '.join(cells)} |", flush=True)
            if arguments.verbose:
                details(found)
    for kind, logarithms in ratios.items():
        print(f"Geometric mean over the joints of the {kind}: {np.exp(np.mean(logarithms)):.2f}")


if __name__ == "__main__":
    main()
