"""Real arms, exported to their URDF and loaded in plain Pinocchio, on runs that were not fitted.

python -m benchmarks.exported [ARM ...]

SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio

from supervisory_observer.cli.main import main as command

from . import yardstick
from .scoreboard import score


def efforts(urdf: Path, run: Any) -> np.ndarray:
    """Inverse dynamics, with the file's damping and friction."""
    model = pinocchio.buildModelFromUrdf(str(urdf))
    data, rows = model.createData(), []
    slots = [model.joints[model.getJointId(name)].idx_v for name in run.joints]
    for motion in zip(run.q, run.v, run.a, strict=True):
        q, v, a = np.zeros((3, model.nv))
        q[slots], v[slots], a[slots] = motion
        q = pinocchio.integrate(model, pinocchio.neutral(model), q)
        friction = model.damping * v + model.friction * np.sign(v)
        rows.append((pinocchio.rnea(model, data, q, v, a) + friction)[slots])
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="ARM", default=["ur10e"])
    data = Path(os.environ["SUPERVISORY_OBSERVER_DATA"])
    for name in parser.parse_args().names:
        folder = data / "arms" / name
        found, checks = score(folder), yardstick.runs(folder, "check")
        errors = {"predict": found.ours}
        with tempfile.TemporaryDirectory() as scratch:
            results, copy = Path(scratch, "results.json"), Path(scratch, "copy.urdf")
            original = folder / "robot.urdf"
            found.results.save(results)
            command(["export", str(results), "--urdf", str(original), "-o", str(copy)])
            for label, urdf in (("exported URDF", copy), ("original URDF", original)):
                errors[label] = yardstick.error(checks, [efforts(urdf, run) for run in checks])
        for label, row in errors.items():
            print(f"| `{name}` | {label} | {' '.join(f'{100 * e:.1f}' for e in row)} |")


if __name__ == "__main__":
    main()
