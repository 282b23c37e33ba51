"""Whether `compare` finds more friction in one half of a real run, and no change without it.

python -m benchmarks.compare [FOLDER ...] [-v]

Each robot's runs are cut in two. The second half is identified as it is, and with a tenth of its
least-squares friction added to every third joint's effort. Only joints whose held-out error is at
most 10 % in both halves count for the first figure.
SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import warnings
from collections.abc import Collection
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from supervisory_observer import Recording, Results, identify, read_recording
from supervisory_observer.data.gridding import on_grid
from supervisory_observer.data.signals.differentiation import differentiate
from supervisory_observer.results.change import Change
from supervisory_observer.results.comparison import QUANTITIES

from .scoreboard import folders

MORE, WELL_PREDICTED = 0.1, 0.1


@dataclass(frozen=True)
class Outcome:
    joint: str
    error: float
    alone: dict[str, Change]
    worn: dict[str, Change]
    is_worn: bool


def halves(logs: list[Recording]) -> tuple[list[Recording], list[Recording]]:
    """Of each run."""

    def part(log: Recording, rows: slice) -> Recording:
        signals = ({n: x[rows] for n, x in each.items()} for each in (log.position, log.effort))
        return Recording(log.time[rows], *signals, effort_unit=log.effort_unit)

    cuts = [(log, len(log.time) // 2) for log in logs]
    return [part(log, slice(k)) for log, k in cuts], [part(log, slice(k, None)) for log, k in cuts]


def worn(
    log: Recording, results: Results, share: float = MORE, joints: Collection[str] = ()
) -> Recording:
    """With that share of the equivalent friction added to these joints, or else to all."""
    grid, efforts = np.linspace(log.time[0], log.time[-1], len(log.time)), dict(log.effort)
    for name, estimate in results.estimates.items():
        if (found := estimate.equivalent) and (name in joints or not joints):
            motion = differentiate(
                on_grid(grid, log.time, log.position[name], True), grid[1] - grid[0]
            )
            friction = found["viscous"].value * motion.velocity
            friction += found["coulomb"].value * motion.direction
            efforts[name] = efforts[name] + share * np.interp(log.time, grid, friction)
    return Recording(log.time, log.position, efforts, effort_unit=log.effort_unit)


def outcomes(folder: Path) -> list[Outcome]:
    warnings.simplefilter("ignore")
    urdf = next(folder.glob("robot.urdf"), None)
    first, second = halves([read_recording(path) for path in sorted(folder.glob("fit*.csv"))])
    old, new = identify(*first, urdf=urdf), identify(*second, urdf=urdf)
    some = new.joints[len(new.joints) > 1 :: 3]
    more = identify(*(worn(log, new, joints=some) for log in second), urdf=urdf)
    alone, changed = old.compare(new).joints, old.compare(more).joints
    return [
        Outcome(
            f"{folder.name} {name}",
            max(each.estimates[name].held_out_error or 1.0 for each in (old, new)),
            alone[name],
            changed[name],
            name in some,
        )
        for name in alone
        if name in changed
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FOLDER")
    parser.add_argument("-v", "--verbose", action="store_true", help="each joint's changes too")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        every = [each for found in pool.map(outcomes, folders(arguments.names)) for each in found]
    for each in every if arguments.verbose else ():
        changes = (*each.alone.values(), each.worn["friction"])
        cells = (f"{c.change:+7.1%} ±{c.upper - c.change:6.1%}{'*' * c.changed:1}" for c in changes)
        print(f"{each.joint:28} {each.error:6.1%}", *cells)
    good = [
        each.worn["friction"] for each in every if each.is_worn and each.error <= WELL_PREDICTED
    ]
    found = sum(change.changed and change.change > 0 for change in good)
    print(f"More friction is found on {found} of {len(good)} well predicted joints.")
    beside = [each.worn["friction"].changed for each in every if not each.is_worn]
    print(f"It is reported on {sum(beside)} of the {len(beside)} joints beside the worn ones.")
    for key in QUANTITIES:
        false = sum(each.alone[key].changed for each in every)
        print(
            f"A change in {key} is reported on {false} of {len(every)} joints that were left alone."
        )


if __name__ == "__main__":
    main()
