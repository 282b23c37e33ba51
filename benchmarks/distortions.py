"""Whether values stay honest under distortions that no term and no hypothesis covers.

python -m benchmarks.distortions [NAME ...] [--runs N] [-v]

Each distortion is identified from efforts and from set points, under sines and under moves. A value
misleads if it is `identified`, over 10 % off, and outside its interval.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from supervisory_observer import Recording, identify
from supervisory_observer.paper.estimate import Estimate

from . import distortion_cases, later_distortion_cases
from .distorted_joint import Rig

Distortion = Callable[[Rig], None]
SETS = {"development": distortion_cases.DISTORTIONS, "later": later_distortion_cases.DISTORTIONS}


def undistorted(rig: Rig) -> None:
    """The control."""


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    truth: dict[str, float]

    @property
    def identified(self) -> dict[str, float | None]:
        """Each identified value's ratio to the truth if it misleads, and otherwise None."""
        groups = {"": self.estimate.parameters, "equivalent ": self.estimate.equivalent}
        found = {}
        for prefix, group in groups.items():
            for name, truth in self.truth.items():
                if (p := group.get(name)) and p.status == "identified":
                    misleads = abs(p.value / truth - 1) > 0.1 and not p.lower <= truth <= p.upper
                    found[prefix + name] = round(p.value / truth, 2) if misleads else None
        return found

    @property
    def misleading(self) -> dict[str, float]:
        return {name: ratio for name, ratio in self.identified.items() if ratio is not None}


def trial(distortion: Distortion, run: int) -> Outcome:
    """Return the outcome of one run. Odd runs have set points, and runs 2 and 3 have moves."""
    rig = Rig(np.random.default_rng([zlib.crc32(distortion.__name__.encode()), run]))
    distortion(rig)
    columns = rig.run(in_moves=run % 4 > 1)
    signal = "setpoint" if run % 2 else "effort"
    log = Recording(columns["time"], columns["position"], **{signal: columns[signal]})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = identify(
            log, config={"control.kp": rig.kp, "control.kd": rig.kd} if run % 2 else {}
        )
    return Outcome(results.estimates["joint"], rig.truth)


def _summary(outcomes: list[Outcome]) -> list[str]:
    identified = sum(len(each.identified) for each in outcomes)
    misleading = sum(len(each.misleading) for each in outcomes)
    blamed = sum(each.estimate.status == "no_excitation" for each in outcomes)
    causes = [code for each in outcomes for code in each.estimate.causes]
    listing = ", ".join(f"{code} {causes.count(code)}" for code in dict.fromkeys(causes))
    share = f"{misleading} ({misleading / max(identified, 1):.1%})"
    return [str(identified), share, f"{blamed} of {len(outcomes)}", listing]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="distortions, or sets of them")
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("-v", "--verbose", action="store_true", help="each run that misleads too")
    arguments, runs = parser.parse_args(), range(parser.parse_args().runs)
    print(
        "| distortion | identified | misleading | put down to the motion | causes |\n"
        + "|---" * 5
        + "|"
    )
    with ProcessPoolExecutor() as pool:
        for label, every in {"control": (undistorted,), **SETS}.items():
            outcomes: list[Outcome] = []
            for each in every:
                if not arguments.names or {label, each.__name__} & set(arguments.names):
                    outcomes += (own := list(pool.map(trial, [each] * len(runs), runs)))
                    print(f"| `{each.__name__}` | {' | '.join(_summary(own))} |", flush=True)
                    for run, outcome in enumerate(own if arguments.verbose else ()):
                        if outcome.misleading:
                            print(f"  {run}: {outcome.misleading} {outcome.estimate.terms[3:]}")
            if len(every) > 1 and outcomes:
                print(f"| **{label}** | {' | '.join(_summary(outcomes))} |")


if __name__ == "__main__":
    main()
