"""FIGAROH's own identification on the real arms, by the scoreboard's measure.

python benchmarks/figaroh_peer.py [ARM ...]

It needs `pip install figaroh`, best in an environment of its own, and not this package.
SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import argparse
import contextlib
import io
import logging
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio
import yaml
import yardstick
from figaroh.identification.base_identification import BaseIdentification
from figaroh.tools.regressor import build_regressor_basic, build_regressor_reduced

DATA = Path(os.environ["SUPERVISORY_OBSERVER_DATA"])


class Identification(BaseIdentification):
    """Links, drive inertia, friction and offset. Its motion is the one that the textbook gets."""

    def __init__(self, urdf: Path, run: Any, config: Path) -> None:
        signals = {"sampling_frequency": 1 / run.dt, "cutoff_frequency": min(20, 0.4 / run.dt)}
        task = {"joints": {"active_joints": run.joints}, "signal_processing": signals}

        settings = {"robot": {"name": urdf.parent.name}, "tasks": {"identification": task}}
        config.write_text(yaml.safe_dump(settings))
        robot = pinocchio.RobotWrapper(pinocchio.buildModelFromUrdf(str(urdf)))  # without meshes
        super().__init__(robot, str(config))
        joints = [self.model.joints[self.model.getJointId(name)] for name in run.joints]
        self.identif_config["act_idxq"] = [joint.idx_q for joint in joints]
        self.identif_config["act_idxv"] = [joint.idx_v for joint in joints]
        self.run = run

    def load_trajectory_data(self, data_source: str | None = None) -> dict[str, Any]:
        run = self.run
        return {"timestamps": run.time[:, None], "positions": run.q, "torques": run.effort}

    def efforts(self, run: Any) -> np.ndarray:
        """As its own validation computes them."""
        self.run = run
        self.process_data()
        motion = (self.processed_data[key] for key in ("positions", "velocities", "accelerations"))
        full = build_regressor_basic(self.robot, *motion, self.identif_config)
        base = build_regressor_reduced(full, self._idx_eliminated)[:, self._base_indices]
        return (base @ self.phi_base).reshape(-1, len(run.time))[self.identif_config["act_idxv"]].T


def errors(folder: Path, weighted: bool) -> np.ndarray:
    (fit,), checks = yardstick.runs(folder, "fit"), yardstick.runs(folder, "check")
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        peer = Identification(folder / "robot.urdf", fit, Path(scratch, "config.yaml"))
        peer.initialize()
        factor = max(round(0.8 / (2 * yardstick.CUTOFF * fit.dt)), 1)  # the measure's band
        peer.solve(decimate=factor > 1, decimation_factor=factor, plotting=False, wls=weighted)
        return yardstick.error(checks, [peer.efforts(run) for run in checks])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    every = sorted(folder.name for folder in (DATA / "arms").iterdir())
    parser.add_argument("names", nargs="*", metavar="ARM", default=every)
    logging.disable(logging.WARNING)
    for name in parser.parse_args().names:
        folder = DATA / "arms" / name
        if not (folder / "robot.urdf").exists():
            print(f"| `{name}` | FIGAROH needs a URDF |")
            continue
        for label, weighted in (("ordinary", False), ("weighted", True)):
            cells = " ".join(f"{100 * error:.1f}" for error in errors(folder, weighted))
            print(f"| `{name}` | {label} least squares | {cells} |", flush=True)


if __name__ == "__main__":
    main()
