"""Logs of a simulated six-joint arm at work, whose true values are known.

python -m benchmarks.cell ROBOT.urdf OUT [SEED]

The URDF is a UR arm's, with a link `tool0`. The real arm's masses differ from it by up to 10 %. Its
friction grows with load, and falls by 0.8 % for each kelvin. OUT gets, at 250 Hz:

fit           three minutes of test motion, while the drives warm up
picks         pick and place with a payload that changes at rest, and pushes on the tool and forearm
week_0 to _4  the same motion at five temperatures, while one joint wears
truth.json    the carries, the pushes, and that joint's wear
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio

DT, HOME = 0.004, np.array([0, -1.3, 1.3, -1.57, -1.57, 0])


class Arm:
    def __init__(self, urdf: Path, seed: int) -> None:
        self.model, self.rng = pinocchio.buildModelFromUrdf(str(urdf)), np.random.default_rng(seed)
        self.joints, uniform = list(self.model.names)[1:], self.rng.uniform
        for j, body in list(enumerate(self.model.inertias))[1:]:
            scale = uniform(0.9, 1.1)
            self.model.inertias[j] = pinocchio.Inertia(
                body.mass * scale, body.lever + self.rng.normal(0, 0.005, 3), body.inertia * scale
            )
        drives = np.array(
            [
                [4.9, 6, 1.4, 0.4, 0.48, 0.45],
                [18.6, 15.6, 8.5, 3, 2.1, 2.8],
                [14, 10, 4, 2.3, 2.9, 2.4],
            ]
        )
        self.inertia, self.viscous, self.coulomb = drives * uniform(0.8, 1.2, drives.shape)

    def test_motion(self, seconds: float) -> np.ndarray:
        t = np.arange(0, seconds, DT)[:, None]

        def wave(hertz: float) -> np.ndarray:
            return np.sin(
                2 * np.pi * hertz * self.rng.uniform(0.85, 1.15, 6) * t
                + self.rng.uniform(0, 6.3, 6)
            )

        return HOME + [1.3, 0.7, 1, 1.3, 1.3, 1.3] * sum(
            size * wave(hertz)
            for hertz, size in ((0.05, 0.6), (0.11, 0.4), (0.23, 0.2), (0.41, 0.1), (0.67, 0.04))
        )

    def cycle(self, moves: int) -> np.ndarray:
        """Each move takes 4 s: a rest of 0.5 s, then up, across and down."""
        place = np.array([-0.8, -1, 1.6, -2.17, -1.57, 0])
        here, up, path = place, np.array([0, -0.35, -0.15, 0.5, 0, 0]), []
        for k in range(moves):
            there = place * [(-1) ** (k + 1), 1, 1, 1, 1, 1] + self.rng.uniform(-1, 1, 6) * [
                0.2,
                0.1,
                0.2,
                0.3,
                0.4,
                1,
            ]
            for end, seconds in ((here, 0.5), (here + up, 0.8), (there + up, 1.9), (there, 0.8)):
                s = np.linspace(0, 1, round(seconds / DT), endpoint=False)[:, None]
                path.append(here + (end - here) * (10 * s**3 - 15 * s**4 + 6 * s**5))
                here = end
        return np.vstack(path)

    def write(
        self,
        path: Path,
        q: np.ndarray,
        celsius: Any,
        wear: Any = 0,
        carries: Any = (),
        pushes: Any = (),
    ) -> None:
        t, model, data = DT * np.arange(len(q)), self.model, self.model.createData()
        v = np.gradient(q, DT, axis=0)
        a, during = (
            np.gradient(v, DT, axis=0),
            lambda event: np.flatnonzero((t >= event["start"]) & (t < event["end"])),
        )
        load = np.array(
            [pinocchio.rnea(model, data, *motion).copy() for motion in zip(q, v, a, strict=False)]
        )
        for carry in carries:
            loaded, body = (
                model.copy(),
                pinocchio.Inertia(
                    carry["mass"], np.array(carry["centre"]), 0.002 * carry["mass"] * np.eye(3)
                ),
            )
            loaded.inertias[6] += model.frames[model.getFrameId("tool0")].placement.act(body)
            load[during(carry)] = [
                pinocchio.rnea(loaded, data, q[k], v[k], a[k]).copy() for k in during(carry)
            ]
        for push in pushes:
            for k in during(push):
                load[k] -= (
                    push["force"]
                    @ pinocchio.computeFrameJacobian(
                        model,
                        data,
                        q[k],
                        model.getFrameId(push["at"]),
                        pinocchio.LOCAL_WORLD_ALIGNED,
                    )[:3]
                )
        celsius = (celsius + 0 * t)[:, None] + np.arange(6)
        friction = (
            (1 + wear)
            * (1 - 0.008 * (celsius - 40))
            * (self.viscous * v + (self.coulomb + 0.05 * np.abs(load)) * np.tanh(v / 0.003))
        )
        effort = (
            load
            + self.inertia * a
            + friction
            + self.rng.normal(0, [1, 1, 0.45, 0.12, 0.12, 0.12], q.shape)
        )
        header = ["time"] + [
            f"{joint}/{channel}"
            for channel in ("position", "effort", "temperature")
            for joint in self.joints
        ]
        np.savetxt(
            path,
            np.column_stack([t, q + self.rng.normal(0, 1e-5, q.shape), effort, celsius.round(1)]),
            "%.8g",
            ",",
            header=",".join(header),
            comments="",
        )


def record(urdf: Path, out: Path, seed: int = 1) -> None:
    arm, out = Arm(urdf, int(seed)), Path(out)
    out.mkdir(parents=True, exist_ok=True)
    rng, q = arm.rng, arm.test_motion(180)
    arm.write(out / "fit.csv", q, 45 - 22 * np.exp(-DT * np.arange(len(q)) / 70))
    carries = [
        {
            "start": 4 * k + 0.25,
            "end": 4 * k + 4.25,
            "mass": round(rng.uniform(1, 5), 2),
            "centre": list(rng.uniform([-0.04, -0.04, 0.05], [0.04, 0.04, 0.15]).round(3)),
        }
        for k in range(3, 19, 2)
    ]
    pushes = []
    # The wrist's origin is the forearm's end.
    for k, (at, link) in zip(
        (2, 5, 8, 11, 14, 17),
        [("tool0", "tool0"), ("wrist_1_link", "forearm_link")] * 3,
        strict=False,
    ):
        angle = rng.uniform(0, 6.3)
        pushes.append(
            {
                "start": 4 * k + 2.3,
                "end": 4 * k + 2.8,
                "at": at,
                "link": link,
                "force": [round(70 * np.cos(angle)), round(70 * np.sin(angle)), 0],
            }
        )
    arm.write(out / "picks.csv", arm.cycle(20), 38, carries=carries, pushes=pushes)
    worn, q = rng.integers(6), arm.test_motion(40)
    for week, celsius in enumerate((40, 41, 25, 39, 55)):
        arm.write(out / f"week_{week}.csv", q, celsius, wear=0.15 * week / 4 * np.eye(6)[worn])
    (out / "truth.json").write_text(
        json.dumps(
            {"carries": carries, "pushes": pushes, "worn": arm.joints[worn], "wear": 0.15}, indent=1
        )
    )


if __name__ == "__main__":
    record(*sys.argv[1:])
