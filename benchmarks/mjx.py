"""Real robots in MJX beside plain MuJoCo, and a trial of what `export` says of the back ends.

python -m benchmarks.mjx [robots] [mjx] [warp]

This needs `pip install mujoco-mjx mujoco-warp`, best in an environment of its own, and runs on the
CPU. `robots` identifies each robot, exports it with --mjx into its maker's file, and gives the mean
absolute position error on the check runs, in mrad. SUPERVISORY_OBSERVER_DATA names the recordings.
`mjx` and `warp` step a small file for each construct, and fail where `export` says otherwise.
"""

import argparse
import contextlib
import io
import sys
from collections.abc import Callable
from typing import Any

import mujoco
import numpy as np

from supervisory_observer.export.mjcf.backends import MJX, WARP, lacking

from .constructs import FILES

APART = 1e-4
"""Two simulators that differ by more, in rad, do not simulate the same thing."""

Simulator = Callable[[Any, np.ndarray], np.ndarray]
"""Takes a model and its controls at each step, and returns `qpos` after each step."""


def in_mujoco(model: Any, controls: np.ndarray) -> np.ndarray:
    data, positions = mujoco.MjData(model), []
    for data.ctrl[:] in controls:
        mujoco.mj_step(model, data)
        positions.append(data.qpos.copy())
    return np.array(positions)


def in_mjx(model: Any, controls: np.ndarray) -> np.ndarray:
    import jax
    from mujoco import mjx

    theirs = mjx.put_model(model, impl="jax")

    def step(data: Any, control: Any) -> tuple[Any, Any]:
        data = mjx.step(theirs, data.replace(ctrl=control))
        return data, data.qpos

    return np.array(jax.lax.scan(step, mjx.make_data(model, impl="jax"), controls)[1])


def in_warp(model: Any, controls: np.ndarray) -> np.ndarray:
    import mujoco_warp

    with contextlib.redirect_stdout(io.StringIO()):  # it lists each kernel that it compiles
        theirs, positions = mujoco_warp.put_model(model), []
        data = mujoco_warp.put_data(model, mujoco.MjData(model))
        for control in controls:
            data.ctrl.assign(control[None].astype(np.float32))
            mujoco_warp.step(theirs, data)
            positions.append(data.qpos.numpy()[0].copy())
    return np.array(positions)


def constructs(backend: str, simulator: Simulator) -> bool:
    """Print what becomes of each construct, and return whether `export` says the same of all."""
    print(f"| construct | {backend} | export says | apart, mrad |\n" + "|---" * 4 + "|")
    agree = True
    for name, text in FILES.items():
        model = mujoco.MjModel.from_xml_string(text)
        controls = np.sin(0.03 * np.arange(150))[:, None] * np.ones(model.nu)
        refused, ignored = lacking(model, backend)
        said = "refuses" if refused else "ignores" if ignored else "takes"
        try:
            apart = np.abs(simulator(model, controls) - in_mujoco(model, controls))[:, 0].max()
            seen = "takes" if apart < APART else "ignores"
        except NotImplementedError:
            apart, seen = np.nan, "refuses"
        print(f"| {name} | {seen} | {said} | {1e3 * apart:.3f} |", flush=True)
        agree &= seen == said
    return agree


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=["robots", "mjx", "warp"])
    parts = parser.parse_args().parts
    backends = {"mjx": (MJX, in_mjx), "warp": (WARP, in_warp)}
    agree = [constructs(*backends[part]) for part in parts if part in backends]
    if not all(agree):
        sys.exit("The export says something else than the simulators do.")


if __name__ == "__main__":
    main()
