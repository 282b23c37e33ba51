"""Whether the ranges for randomisation hold what another run of the same real robot gives.

python -m benchmarks.ranges [FOLDER ...]

Each robot is identified from its fit runs and again from its check runs. A value counts if its
joint is usable both times. A width is half a range over its value, and the median is given.
SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import collections
import os
import tempfile
from pathlib import Path

import numpy as np

from supervisory_observer.export.ranges import drive_estimates, spreads
from supervisory_observer.export.scale import with_true_gains
from supervisory_observer.results.reader import read_results
from supervisory_observer.results.results import StoredResults

from .closed_loop import GAINS, run


def identified(folder: Path, runs: str) -> StoredResults:
    options = ["--urdf", folder / "robot.urdf"] * (folder / "robot.urdf").exists()
    options += GAINS[folder.name] if folder.parent.name == "closed_loop" else []
    with tempfile.TemporaryDirectory() as work:
        path = Path(work, "results.json")
        run("identify", *sorted(folder.glob(f"{runs}*.csv")), *options, "-o", path)
        return with_true_gains(read_results(path))[0]


def usable(results: StoredResults) -> list[str]:
    estimates = {name: results.estimates[name] for name in results.joints}
    return [name for name, own in estimates.items() if own.usable or own.usable_in_simulation]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FOLDER", help="such as arms/ur10e")
    data, rows = Path(os.environ["SUPERVISORY_OBSERVER_DATA"]), collections.defaultdict(list)
    every = [f for kind in ("arms", "actuators", "closed_loop") for f in (data / kind).iterdir()]
    folders = [data / name for name in parser.parse_args().names] or sorted(every)
    for folder in (folder for folder in folders if any(folder.glob("check*.csv"))):
        first, second = identified(folder, "fit"), identified(folder, "check")
        for name, own in spreads(first, usable(first)).items():
            if name not in usable(second):
                continue
            found = drive_estimates(first, name)
            for key, other in drive_estimates(second, name).items():
                if key in own and other.lower < other.upper:
                    both = own[key], found[key]
                    inside = [each.lower <= other.value <= each.upper for each in both]
                    widths = [(x.upper - x.lower) / 2 / (x.value or np.nan) for x in both]
                    rows[key].append(inside + widths)
    print("| value | count | in the range | in the interval | its width | the interval's |")
    print("|---" * 6 + "|")
    for key, table in rows.items():
        shares = [*np.mean(table, axis=0)[:2], *np.nanmedian(table, axis=0)[2:]]
        print(f"| `{key}` | {len(table)} | {' | '.join(f'{100 * x:.0f} %' for x in shares)} |")


if __name__ == "__main__":
    main()
