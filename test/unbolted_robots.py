"""Robots that are not bolted down, in MuJoCo, each identified once for all the tests."""

import functools
import runpy
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import mujoco
import numpy as np
import pytest
from servo_robots import ARM, DRIVE, KD, KP, PERIOD, SUBSTEPS
from support import ROOT, write_table

from benchmarks.legged import AXES
from benchmarks.yardstick import read
from supervisory_observer import Results, identify

QUADRUPED = ROOT / "examples/small_quadruped.xml"
FOLDER = tempfile.TemporaryDirectory()
GROUP = pytest.mark.xdist_group("unbolted")
CART = """<geom type="box" size="0.4 0.3 0.1" mass="30"/>
<site name="imu" pos="0.1 0.05 0" euler="0.3 0 1.5"/>"""
CARRIED = ARM.replace(
    '<body name="column"',
    f'<body name="cart"><freejoint/>{CART}<body name="column"',
).replace(
    "</worldbody>",
    '</body></worldbody><sensor><framequat objtype="site" objname="imu"/><gyro site="imu"/>'
    '<accelerometer site="imu"/></sensor>',
)
STRAP = '<equality><connect body1="{}" anchor="0 0 1.2"/></equality></mujoco>'


@dataclass(frozen=True)
class Unbolted:
    """A log, its robot's MuJoCo file, and what `identify` makes of them unaided."""

    log: Path
    file: Path

    @functools.cached_property
    def results(self) -> Results:
        return identify(self.log, mjcf=self.file)

    @functools.cached_property
    def saved(self):
        self.results.save(path := self.log.with_suffix(".json"))
        return path

    @functools.cached_property
    def columns(self):
        return read(self.log)

    def changed(self, folder, *without, seconds=np.inf, **columns):
        """Return the robot with a log that lacks the columns with these words in their names."""
        kept = {n: x for n, x in self.columns.items() if not any(word in n for word in without)}
        kept = {name: x[kept["time"] < seconds] for name, x in (kept | columns).items()}
        return Unbolted(write_table(folder / "changed.csv", **kept), self.file)


def push(time):
    """The force on the tool of the arm that presses, in N. It is free every other 1.5 s."""
    level = np.maximum(np.sin(np.pi * time / 1.5), 0)
    return np.multiply.outer(level, [5.0, -3.0, 20.0])


def run(xml, home=0.0, reach=1.0, passive=(), pressing=False, seconds=12.0):
    """Return the columns of a run along sums of sines."""
    model, rng = mujoco.MjModel.from_xml_string(xml), np.random.default_rng(0)
    names = [model.joint(k).name for k in range(model.njnt) if model.joint(k).name]
    own, driven = slice(-len(names), None), ~np.isin(names, passive)
    model.opt.timestep, model.jnt_limited[:] = PERIOD / SUBSTEPS, False
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT.value
    model.dof_solimp[own, :2], model.dof_solref[own, 0] = 0.9999, 2 * model.opt.timestep
    for name, value in DRIVE.items():
        getattr(model, f"dof_{name}")[own] = value * np.where(driven, 1, name == "damping")
    state, time = mujoco.MjData(model), np.arange(round(seconds / PERIOD)) * PERIOD
    rates = rng.uniform([[0.7], [2], [6]], [[1.5], [4], [12]], (3, len(names)))
    goals = np.einsum("i,tij->tj", [0.5, 0.2, 0.08], np.sin(rates * time[:, None, None]))
    state.qpos[own], rows = home, []
    for goal, force in zip(home + reach * goals, push(time), strict=True):
        position, mean = state.qpos[own].copy(), 0.0
        for _ in range(SUBSTEPS):
            effort = driven * (KP * (goal - state.qpos[own]) - KD * state.qvel[own])
            state.qfrc_applied[own] = effort
            if pressing:
                point, body = state.site("tool").xpos, model.body("forearm").id
                mujoco.mj_applyFT(model, state, force, 0 * force, point, body, state.qfrc_applied)
            mujoco.mj_step(model, state)
            mean += np.append(effort + driven * rng.normal(0, 0.04, len(names)), state.sensordata)
        rows.append([*position + rng.normal(0, 1e-5, len(names)), *mean / SUBSTEPS])
    headings = [f"{name}/{signal}" for signal in ("position", "effort") for name in names]
    return {"time": time} | dict(zip([*headings, *AXES], np.transpose(rows), strict=False))


def _written(name, xml, columns):
    (file := Path(FOLDER.name) / f"{name}.xml").write_text(xml)
    return Unbolted(write_table(file.with_suffix(".csv"), **columns), file)


@functools.cache
def trotting():
    """The example of docs/legged.md, run as that page has it."""
    log = Path(FOLDER.name) / "trot.csv"
    with mock.patch.object(sys, "argv", ["", str(log)]):
        runpy.run_path(str(ROOT / "examples/walking_robot.py"), run_name="__main__")
    return Unbolted(log, QUADRUPED)


@functools.cache
def carried():
    """The small arm on a base that swings, with an IMU that is mounted askew."""
    return _written("carried", CARRIED, run(CARRIED.replace("</mujoco>", STRAP.format("cart"))))


@functools.cache
def pressing():
    """The small arm, whose tool is pushed half of the time."""
    xml = ARM.replace('<site name="tool" pos="0.3 0 0"/>', '<body name="tool" pos="0.3 0 0"/>')
    columns = run(ARM, np.array([0, 0, 1.3]), 0.7, pressing=True)
    return _written("pressing", xml, columns | {"tool/contact": push(columns["time"])[:, 2] > 0})


@functools.cache
def underactuated():
    """The small arm, with no motor in its elbow."""
    return _written("underactuated", ARM, run(ARM, np.array([0, 0, 1.5]), passive=["elbow"]))
