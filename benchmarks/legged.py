"""Logs of a simulated legged robot with known values, and a measure of a MuJoCo file against them.

python -m benchmarks.legged MODEL.xml OUT [SEED]

MODEL has a free joint, and a site on its base for the IMU. The real robot differs from it in its
drives, and by up to 5 % in each mass. Its drives apply kp (goal - q) + kd (velocity_setpoint - v) +
feedforward, with a command that arrives late. OUT gets truth.json and, at 200 Hz:

hung_fit, hung_check  sweeps on a rigid mount: positions and the whole command, with no effort
steps_00 to steps_11  3 s each on that mount: one step of every goal, in the first row
straps                the sweep on a strap, so that the base swings: efforts and the IMU
sway, trot            a quadruped on the ground with a payload: efforts, the IMU and contact flags
trot_forces           the true force of the ground on each foot, along the vertical
"""

import json
import sys
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from .yardstick import read

DT, SUBSTEPS = 0.005, 10
AXES = [f"imu/orientation_{a}" for a in "wxyz"] + [
    f"imu/{name}_{a}" for name in ("angular_velocity", "linear_acceleration") for a in "xyz"
]


def compiled(path: Path, mount: str) -> Any:
    """`mount` is `rigid`, `strap` or `ground`. The file's actuators and sensors are left out."""
    spec = mujoco.MjSpec.from_file(str(path))
    for part in [*spec.keys, *spec.actuators, *spec.sensors, *spec.worldbody.geoms]:
        spec.delete(part)
    base = spec.worldbody.first_body()
    if mount == "rigid":
        for joint in [joint for joint in spec.joints if joint.type == mujoco.mjtJoint.mjJNT_FREE]:
            spec.delete(joint)
    else:
        site = next(site for site in spec.sites if "imu" in site.name)
        for kind in ("FRAMEQUAT", "GYRO", "ACCELEROMETER"):
            spec.add_sensor(
                type=getattr(mujoco.mjtSensor, f"mjSENS_{kind}"),
                objtype=mujoco.mjtObj.mjOBJ_SITE,
                objname=site.name,
            )
    if mount == "strap":
        spec.add_equality(
            type=mujoco.mjtEq.mjEQ_CONNECT, objtype=mujoco.mjtObj.mjOBJ_BODY, name1=base.name
        ).data[:3] = 0, 0, 0.5
    if mount == "ground":
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1])
    else:
        spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    return spec.compile()


def error(path: Path, log: Path, delay: float) -> np.ndarray:
    """Each joint's mean absolute position error in mrad, when the log's commands drive the file's
    mechanics on a rigid mount."""
    model, columns = compiled(path, "rigid"), read(log)
    names = [model.joint(j).name for j in range(model.njnt)]
    q, goal, speed, forward, kp, kd = (
        np.column_stack([columns[f"{j}/{c}"] for j in names])
        for c in ("position", "goal", "velocity_setpoint", "feedforward", "kp", "kd")
    )
    data, model.opt.timestep, misses = mujoco.MjData(model), DT / SUBSTEPS, []
    data.qpos[:] = q[0]
    for k in range(len(q) * SUBSTEPS):
        if k % SUBSTEPS == 0:
            misses.append(data.qpos - q[k // SUBSTEPS])
        i = max(0, (k - round(delay / model.opt.timestep)) // SUBSTEPS)
        data.qfrc_applied[:] = (
            kp[i] * (goal[i] - data.qpos) + kd[i] * (speed[i] - data.qvel) + forward[i]
        )
        mujoco.mj_step(model, data)
    return 1e3 * np.abs(misses).mean(axis=0)


class Robot:
    def __init__(self, path: Path, seed: int) -> None:
        self.path, self.rng, self.nominal = (
            path,
            np.random.default_rng(seed),
            compiled(path, "rigid"),
        )
        model, uniform = self.nominal, self.rng.uniform
        self.joints = [model.joint(j).name for j in range(model.njnt)]
        n, low, high = (
            len(self.joints),
            *np.where(model.jnt_limited[:, None], model.jnt_range, [-1.5, 3.0]).T,
        )
        self.is_quadruped = n == 12
        self.home = (
            np.tile([0, 0.9, -1.8], 4)
            if self.is_quadruped
            else np.clip(0, low + 0.35 * (high - low), high - 0.35 * (high - low))
        )
        self.reach = np.minimum(0.3, 0.45 * np.minimum(self.home - low, high - self.home))
        links = (model.dof_M0 - model.dof_armature).clip(0.02, 0.4)
        self.kp, self.kd = np.round(170 * links**0.5), np.round(5 * links**0.5, 1)
        self.armature, self.damping, self.friction = (
            size * links**0.5 * uniform(0.7, 1.3, n) for size in (0.09, 1.0, 1.6)
        )
        self.delay, self.masses = (
            DT / SUBSTEPS * self.rng.integers(12, 30),
            uniform(0.95, 1.05, model.nbody),
        )
        self.payload = round(model.body_mass.sum() * uniform(0.1, 0.2), 2)

    def real(self, mount: str) -> Any:
        model, n = compiled(self.path, mount), len(self.joints)
        model.opt.timestep, model.opt.integrator = (
            DT / SUBSTEPS,
            mujoco.mjtIntegrator.mjINT_IMPLICITFAST,
        )
        model.dof_armature[-n:], model.dof_damping[-n:], model.dof_frictionloss[-n:] = (
            self.armature,
            self.damping,
            self.friction,
        )
        model.dof_solimp[-n:, :2], model.dof_solref[-n:] = (0.99, 0.999), (0.004, 1)
        model.body_mass[:] *= self.masses
        model.body_inertia[:] *= self.masses[:, None]
        model.body_mass[1] += self.payload * (mount == "ground")
        mujoco.mj_setConst(model, mujoco.MjData(model))
        return model

    def run(
        self,
        mount: str,
        goal: np.ndarray,
        full: bool = False,
        start: Any = None,
        stiffer: float = 1,
    ) -> dict[str, Any]:
        """Columns by name. With `full`, the command has a velocity set point, and the file's
        gravity as feedforward."""
        model, n, noise = self.real(mount), len(self.joints), self.rng.normal
        data, resting, rows = mujoco.MjData(model), mujoco.MjData(self.nominal), []
        speed, forward, kp, kd = (
            np.gradient(goal, DT, axis=0) * full,
            0 * goal,
            stiffer * self.kp,
            stiffer * self.kd,
        )
        for i, resting.qpos[:] in enumerate(goal if full else ()):
            mujoco.mj_forward(self.nominal, resting)
            forward[i] = resting.qfrc_bias
        start = data.qpos[-n:] = goal[0] if start is None else start
        feet = [model.jnt_bodyid[j] for j in (3, 6, 9, 12)] if mount == "ground" else []
        if feet:
            data.qpos[2] = 1.45 * self.thigh
        for k in range(-4000, len(goal) * SUBSTEPS):
            i = (k - round(self.delay / model.opt.timestep)) // SUBSTEPS
            target, rate, extra = (
                (start, 0, forward[0]) if i < 0 else (goal[i], speed[i], forward[i])
            )
            data.qfrc_applied[-n:] = (
                kp * (target - data.qpos[-n:]) + kd * (rate - data.qvel[-n:]) + extra
            )
            state = np.r_[data.qpos[-n:], data.qfrc_applied[-n:]]
            mujoco.mj_step(model, data)
            if k >= -SUBSTEPS // 2:
                rows.append(np.r_[state, data.sensordata, data.cfrc_ext[feet, 5]])
        rows = np.array(rows[: len(goal) * SUBSTEPS]).reshape(len(goal), SUBSTEPS, -1)
        # Efforts and the IMU are averaged over a sample, as a sensor's filter does.
        now, mean = rows[:, SUBSTEPS // 2], rows.mean(axis=1)

        def named(channel: str, values: Any) -> dict[str, Any]:
            return {
                f"{j}/{channel}": column
                for j, column in zip(self.joints, (values + 0 * goal).T, strict=False)
            }

        columns = {"time": DT * np.arange(len(goal))} | named(
            "position", now[:, :n] + noise(0, 5e-5, goal.shape)
        )
        if mount == "rigid":
            return (
                columns
                | named("goal", goal)
                | named("velocity_setpoint", speed)
                | named("feedforward", forward)
                | named("kp", kp)
                | named("kd", kd)
            )
        imu = mean[:, 2 * n : 2 * n + 10] + noise(0, 1, (len(goal), 10)) * np.repeat(
            [1e-4, 3e-3, 3e-2], [4, 3, 3]
        )
        columns |= named(
            "effort", mean[:, n : 2 * n] + noise(0, 0.2 * self.friction, goal.shape)
        ) | dict(zip(AXES, imu.T, strict=False))
        self.forces = {
            f"{model.body(foot).name}/force": force
            for foot, force in zip(feet, mean[:, 2 * n + 10 :].T, strict=False)
        }
        return columns | {
            name.replace("/force", "/contact"): 1.0 * (force > 0.2 * model.body_mass.sum())
            for name, force in self.forces.items()
        }

    def sweep(self, seconds: float) -> np.ndarray:
        t, n = np.arange(0, seconds, DT)[:, None], len(self.joints)
        phase = self.rng.uniform(0, 6.28, n) + 2 * np.pi * (
            0.1 * t + self.rng.uniform(2.4, 3.9, n) * t * t / 2 / seconds
        )
        return self.home + self.reach * np.minimum(t / 1.5, 1) / (1 + 2 * t / seconds) * np.sin(
            phase
        )

    @property
    def thigh(self) -> float:
        return np.linalg.norm(self.nominal.body_pos[self.nominal.jnt_bodyid[2]])

    def gait(self, trot: bool, seconds: float = 20) -> np.ndarray:
        t, legs = np.arange(0, seconds, DT), []
        ramp = np.minimum(t, 1)

        def wave(hertz: float) -> np.ndarray:
            return ramp * np.sin(2 * np.pi * hertz * t)

        for front, left in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            phase = 2 * np.pi * 2.2 * t + np.pi * (front != left)
            if trot:
                hip, x, z = (
                    0.03 * wave(0.4),
                    -ramp * 0.23 * np.cos(phase) * (0.7 + 0.3 * wave(0.1)) - 0.1,
                    1.41 - ramp * 0.38 * np.maximum(np.sin(phase), 0),
                )
            else:
                hip, x, z = (
                    0.07 * wave(0.53) + 0.02 * wave(1.7),
                    0.12 * wave(0.41) - 0.1,
                    1.36
                    + 0.19 * wave(0.31)
                    + 0.04 * wave(1.9)
                    + 0.08 * front * wave(0.71)
                    + 0.025 * left * wave(1.13),
                )
            knee = -np.arccos((x * x + z * z) / 2 - 1)  # x and z are in thighs
            legs += [hip, np.arctan2(-x, z) - knee / 2, knee]
        return np.column_stack(legs)

    def truth(self) -> dict[str, Any]:
        values = {
            "armature": self.armature,
            "viscous": self.damping,
            "coulomb": self.friction,
            "kp": self.kp,
            "kd": self.kd,
        }
        joints = {
            joint: {name: column[j] for name, column in values.items()}
            for j, joint in enumerate(self.joints)
        }
        return {
            "joints": joints,
            "delay": self.delay,
            "mass": self.nominal.body_mass @ self.masses,
            "payload": self.payload,
        }


def write(path: Path, columns: dict[str, Any]) -> None:
    np.savetxt(
        path,
        np.column_stack(list(columns.values())),
        "%.7g",
        ",",
        header=",".join(columns),
        comments="",
    )


def record(path: Path, out: Path, seed: int = 1) -> Robot:
    robot, out = Robot(path, int(seed)), Path(out)
    out.mkdir(parents=True, exist_ok=True)
    for name, seconds in (("hung_fit", 30), ("hung_check", 10)):
        write(out / f"{name}.csv", robot.run("rigid", robot.sweep(seconds), full=True))
    for k, size in enumerate(np.linspace(0.3, 1.3, 12)):
        goal = robot.home + size * robot.reach * robot.rng.choice([-1, 1], len(robot.joints))
        write(
            out / f"steps_{k:02}.csv", robot.run("rigid", np.tile(goal, (600, 1)), start=robot.home)
        )
    write(out / "straps.csv", robot.run("strap", robot.sweep(30)))
    for name in ("sway", "trot") if robot.is_quadruped else ():
        write(
            out / f"{name}.csv",
            columns := robot.run(
                "ground",
                robot.gait(name == "trot"),
                stiffer=round(robot.nominal.body_mass.sum() / 5),
            ),
        )
    if robot.is_quadruped:
        write(out / "trot_forces.csv", {"time": columns["time"]} | robot.forces)
    (out / "truth.json").write_text(json.dumps(robot.truth(), indent=1))
    return robot


if __name__ == "__main__":
    record(*sys.argv[1:])
