"""Accuracy beside the published policies and the peers. For docs/accuracy.md.

python -m benchmarks.accuracy [--only WORD] [--adaptive] [--auto] [--scale 0.1] [--jobs 2]

A run succeeds if it ends within the case's tolerances. Its error is that of the parameter that is
worst against its tolerance, and it has converged once it stays within them. Coverage is how often
our intervals hold the reference. The paper's sized policies get the log again and again, for as
long as `size` asks. All of it takes over an hour on one core.

case                 reference                   tolerances
EMPS                 the published fit           mass 2 %, friction 5 %, offset 0.5 N
  rounded            the same                    twice those
  by direction       the published four          5 %
UR10e, pendulum      zero-phase least squares    friction 20 %, inertia 25 %, gravity 10 %
rigid joints         inertia over 2.5 decades    inertia and gravity 2 %, friction 5 %
flexible joints      stiffness over 3 decades    stiffness 5 %; motor encoder only, up to 64 Hz
Stribeck and delay   nine parameters             as rigid joints; Stribeck 10 %, delay 5 %
a step               half more, 5 s from the end 5 %
"""

import argparse
import functools
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from supervisory_observer import SupervisoryObserverError, load_config
from supervisory_observer.sizing.sizer import size

from . import peers, recordings, simulations
from .case import Case, final, follow, values

FIRST_SEED = 1000
"""Seeds below it served to develop the method, and serve to tune the peers."""
SIZED, MARGIN = ("static", "dynamic"), 0.01


@dataclass(frozen=True)
class Family:
    name: str
    make: Callable[[int], Case]
    runs: int = 1
    """Of the adaptive policy. Slower methods get fewer."""
    linear: bool = True
    constant: bool = True
    """Whether its parameters are, as the paper assumes."""


def _recording(make: Callable[..., Case], *arguments: object) -> Callable[[int], Case]:
    return functools.partial(_load, make, arguments)


def _load(make: Callable[..., Case], arguments: tuple[object, ...], seed: int) -> Case:
    return make(Path(os.environ["SUPERVISORY_OBSERVER_DATA"]), *arguments)


MEASURED = [
    Family("EMPS", _recording(recordings.emps)),
    Family("EMPS, rounded to 0.1 mm", _recording(recordings.emps, 1e-4)),
    Family("EMPS, friction by direction", _recording(recordings.emps_by_direction)),
    Family("UR10e joint 1", _recording(recordings.ur10e, 1)),
    Family("UR10e joint 3", _recording(recordings.ur10e, 3)),
    Family("Pendulum", _recording(recordings.pendulum)),
]
SIMULATED = [
    Family("Rigid joints", simulations.rigid, 200),
    Family("Flexible joints", simulations.flexible, 100, linear=False),
    Family("Stribeck friction and delay", simulations.stribeck_and_delay, 40, linear=False),
    Family("A step of 50 % at 20 s", simulations.rigid_with_step, 40, constant=False),
]


@dataclass(frozen=True)
class Score:
    met: bool
    error: float
    """Of the parameter that is worst against its tolerance."""
    converged: float
    velocity_error: float
    covered: list[bool]
    added: bool = False
    """Whether it ends with a parameter that has no bounds in the case."""


def score(case: Case, samples: Iterable[peers.Sample], covered: list[bool]) -> Score:
    history = list(samples)
    missed = [time for time, found, _ in history if not case.is_met(found)]
    errors = case.errors(history[-1][1])
    worst = errors[max(errors, key=lambda name: errors[name] / case.tolerance[name])]
    velocity_error = math.nan
    if case.velocity is not None:
        time, velocity = np.array([(t, v) for t, _, v in history[len(history) // 2 :]]).T
        velocity_error = np.std(velocity - np.interp(time, case.time, case.velocity))
        velocity_error /= np.std(case.velocity)
    met = case.is_met(history[-1][1])
    return Score(
        met, np.nan_to_num(worst, nan=math.inf), max(missed, default=0), velocity_error, covered
    )


def run_policy(family: Family, policy: str, seed: int, terms: str = "given") -> Score:
    case, samples, sampling = family.make(seed), [], {"policy": policy}
    if policy in SIZED:
        config = load_config(case.settings(policy=policy))
        try:
            found = size(config, [case.batch()], MARGIN, lambda _: None)
        except SupervisoryObserverError:
            return Score(False, math.inf, 0.0, math.nan, [])
        sampling = found.sampling
        case = case.lasting(found.duration)
    for k, track in follow(case, terms=terms, **sampling):
        estimate = track.estimate()
        samples.append((case.time[k], values(estimate), estimate.state["velocity"]))
    known = {
        n: p for n, p in estimate.parameters.items() if n in case.truth and policy == "adaptive"
    }
    covered = [p.lower <= case.truth[n] <= p.upper for n, p in known.items()]
    added = bool(estimate.parameters.keys() - case.bounds.keys())
    return replace(score(case, samples, covered), added=added)


def run_kalman(
    family: Family, unscented: bool, anywhere: bool, tuning: peers.Tuning, seed: int
) -> Score:
    case = family.make(seed)
    with np.errstate(all="ignore"):
        return score(case, peers.kalman(case, unscented, tuning, seed if anywhere else None), [])


def run_least_squares(family: Family, cutoff: float, seed: int) -> Score:
    case = family.make(seed)
    return score(case, peers.least_squares(case, cutoff), [])


def tuned(
    pool: Executor, run: Callable[..., Score], options: Iterable[object], runs: int
) -> object:
    """The option that comes nearest to the truth, which a user would not know."""
    jobs = {option: [pool.submit(run, option, seed) for seed in range(runs)] for option in options}
    return min(jobs, key=lambda option: np.median([job.result().error for job in jobs[option]]))


def compare(pool: Executor, family: Family, scale: float, with_others: bool, terms: str) -> None:
    def row(method: str, run: Callable[[int], Score], runs: int) -> None:
        scores = list(pool.map(run, range(FIRST_SEED, FIRST_SEED + math.ceil(runs * scale))))
        times = [s.converged for s in scores if s.met]
        covered = [inside for s in scores for inside in s.covered]
        velocity = np.median([np.nan_to_num(s.velocity_error, nan=math.inf) for s in scores])
        added, error = sum(s.added for s in scores), np.median([s.error for s in scores])
        cells = [
            f"{method}, terms added in {added}" if added else method,
            f"{len(times)} of {len(scores)}",
            f"{float(f'{100 * error:.2g}'):g} %" if math.isfinite(error) else "no result",
            f"{np.median(times):.1f} s" if times and "squares" not in method else "",
            f"{100 * velocity:.2g} %" if math.isfinite(velocity) else "",
            f"{np.mean(covered):.1%}".replace("%", " %") if covered else "",
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    name, few, tuning_runs = f"**{family.name}**", min(family.runs, 20), min(family.runs, 3)
    row("**adaptive**", functools.partial(run_policy, family, "adaptive", terms=terms), family.runs)
    if not with_others:
        return
    name = ""
    for policy in SIZED if family.constant else ():
        row(f"{policy}, sized", functools.partial(run_policy, family, policy), min(few, 3))
    row("direct", functools.partial(run_policy, family, "direct"), few)
    for start, anywhere in (("centre", False), ("random", True)):
        ekf, ukf = (functools.partial(run_kalman, family, kind, anywhere) for kind in (False, True))
        tuning = tuned(pool, ekf, peers.TUNINGS, 3 if anywhere else tuning_runs)
        row(f"EKF, {start}", functools.partial(ekf, tuning), 20 if anywhere else few)
        row(f"UKF, {start}", functools.partial(ukf, tuning), 5 if anywhere else min(few, 5))
    if family.linear:
        cutoff = tuned(
            pool, functools.partial(run_least_squares, family), peers.CUTOFFS, tuning_runs
        )
        row("least squares", functools.partial(run_least_squares, family, cutoff), family.runs)


def false_alarms(terms: str) -> None:
    *_, (_, track) = follow(simulations.rigid(FIRST_SEED, duration=3600.0), every=60.0, terms=terms)
    print(f"\nChanges declared in an hour without one: {track.adaptive.learner.changes}")
    case = simulations.flexible(FIRST_SEED, duration=600.0)
    print(f"A flexible joint after ten minutes: {final(case, terms=terms).status}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", default="", help="the cases with this word in their name")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of runs")
    parser.add_argument("--adaptive", action="store_true", help="leave the other methods out")
    parser.add_argument("--auto", action="store_true", help="give the adaptive policy terms: auto")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    terms = "auto" if arguments.auto else "given"
    measured = MEASURED if "SUPERVISORY_OBSERVER_DATA" in os.environ else []
    if not measured:
        print("SUPERVISORY_OBSERVER_DATA is not set, so the measured cases are left out.\n")
    print("| case | method | success | error | converged | velocity | coverage |")
    print("|---" * 7 + "|", flush=True)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for family in measured + SIMULATED:
            if arguments.only.lower() in family.name.lower():
                compare(pool, family, arguments.scale, not arguments.adaptive, terms)
    if not arguments.only:
        false_alarms(terms)


if __name__ == "__main__":
    main()
