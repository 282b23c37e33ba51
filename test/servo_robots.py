"""Robots under position control in MuJoCo, which shares no code with the package."""

import re
from dataclasses import dataclass

import mujoco
import numpy as np
from small_arm import URDF

KP, KD, PERIOD, SUBSTEPS = 120.0, 4.0, 0.005, 5
DRIVE = {"armature": 0.08, "damping": 0.8, "frictionloss": 0.5}
ARM = URDF.with_suffix(".xml").read_text()
PENDULUM = """<mujoco><option timestep="0.002" integrator="implicitfast"/><worldbody><body>
<joint name="swing" axis="0 1 0"/><inertial pos="0 0 -0.3" mass="2" diaginertia=".01 .01 .01"/>
</body></worldbody></mujoco>"""
PAYLOAD = """<body pos="0.3 0 0">
<inertial pos="0.04 0 0" mass="{}" diaginertia="1e-4 1e-4 1e-4"/></body>"""


@dataclass(frozen=True)
class Rig:
    """How the real robot differs from its description. The traits are those of its last joint."""

    xml: str = ARM
    payload: float = 0.0
    gain: float = 1.0
    """The logged effort over the true one."""
    weightless: bool = False
    sign: float = 1.0
    zero: float = 0.0
    shared_damping: float = 0.0
    """Of a drive that turns with the sum of the last two joints."""
    ki: float = 0.0
    full_command: bool = False
    """Whether every joint is also sent, and logs, a velocity set point and a feedforward effort."""
    per_kelvin: float = 0.0
    """The share by which every joint's friction follows its logged temperature, which rises."""

    def model(self):
        xml = re.sub(r' range="[^"]*"', "", self.xml)
        if self.payload:
            xml = xml.replace('<site name="tool" pos="0.3 0 0"/>', PAYLOAD.format(self.payload))
        model = mujoco.MjModel.from_xml_string(xml)
        model.opt.timestep, model.dof_solimp[:, :2] = PERIOD / SUBSTEPS, 0.9999
        model.dof_solref[:, 0] = 2 * model.opt.timestep
        model.opt.gravity *= not self.weightless
        for name, value in DRIVE.items():
            getattr(model, f"dof_{name}")[:] = value
        return model

    def log(self, seed, seconds=12.0, steps=False):
        """Return the columns of a run that follows sums of sines, or else takes one step."""
        model, rng = self.model(), np.random.default_rng(seed)
        state, time = mujoco.MjData(model), np.arange(round(seconds / PERIOD)) * PERIOD
        rates = rng.uniform([[0.7], [2], [5]], [[1.5], [4], [8]], (3, model.nv))
        goals = np.einsum("i,tij->tj", [0.5, 0.2, 0.06], np.sin(rates * time[:, None, None]))
        if steps:
            state.qpos[:], after = rng.uniform(-0.3, 0.3, (2, model.nv))
            goals = np.where(time[:, None] < 0.5, state.qpos, after)
        last, rows = np.arange(model.nv) == model.nv - 1, []
        pair = self.shared_damping**0.5 * (np.arange(model.nv) >= model.nv - 2)
        speeds = np.gradient(goals, PERIOD, axis=0) * self.full_command
        pushes = np.sin(3 * time[:, None] + np.arange(model.nv)) * self.full_command
        mujoco.mj_forward(model, state)
        integral = (state.qfrc_bias - pushes[0]) * bool(self.ki)
        celsius = 20 + 2.5 * time[:, None] + 0 * goals
        for goal, speed, push, kelvins in zip(goals, speeds, pushes, celsius - 35, strict=True):
            for name in ("damping", "frictionloss"):
                getattr(model, f"dof_{name}")[:] = DRIVE[name] * (1 + self.per_kelvin * kelvins)
            position, efforts = state.qpos.copy(), []
            for _ in range(SUBSTEPS):
                integral = integral + self.ki * (goal - state.qpos) * model.opt.timestep
                efforts.append(
                    KP * (goal - state.qpos) + KD * (speed - state.qvel) + push + integral
                )
                state.qfrc_applied[:] = efforts[-1] / np.where(last, self.gain, 1)
                state.qfrc_applied -= pair * (pair @ state.qvel)
                mujoco.mj_step(model, state)
            rows.append([position, goal, np.mean(efforts, axis=0)])
        table = np.array(rows) + rng.normal(size=np.shape(rows)) * [[1e-5], [0], [0.02]]
        table[..., -1] = self.sign * table[..., -1] + [self.zero, self.zero, 0]
        signals = dict(zip(("position", "setpoint", "effort"), table.swapaxes(0, 1), strict=True))
        signals |= {"velocity_setpoint": speeds, "feedforward": pushes} if self.full_command else {}
        signals |= {"temperature": celsius} if self.per_kelvin else {}
        return {"time": time} | {
            f"{model.joint(j).name}/{signal}": own[:, j]
            for j in range(model.nv)
            for signal, own in signals.items()
        }
