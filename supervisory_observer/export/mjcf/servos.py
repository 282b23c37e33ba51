"""Gives a copy the identified controllers, with values that are fitted by replay in MuJoCo."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import mujoco
import numpy as np

from ...data.batch import GAINS, SETPOINT
from ...data.trajectory import Channel, Trajectory, end_to_end
from ...model.commands import SETPOINT_DELAY, along_the_motion, shortened
from ...model.mjcf.actuation import actuation
from ...model.mjcf.bodies import listed
from ..held_out import held_out_samples
from ..plain_controller import as_plain_pd, further_parts, viscous_includes_kd
from ..whole import Export
from .actuators import Servo, holds_rate_limit, takes_positions
from .file import MjcfFile
from .stability import keep_stable
from .stand import Stand
from .tuning import Range, tuned

REPLAYED_TIME = 100.0
"""The most of the runs that MuJoCo replays, in s."""
FIRM = {"solimpfriction": "0.9999 0.9999 0.001", "solreffriction": "0.005 1"}
"""By MuJoCo's defaults a joint creeps under an effort that its friction should hold."""
UNLIMITED = 1e3
"""The end of a range that has no stop on that side, in rad or m."""
CLOSE = 0.01
"""A joint that replays within this share of its motion keeps the identified values. Fitted further,
they would only make up for the file's time step, and be wrong at any other."""
OFTEN = 0.02
"""An effort limit that the recorded motion exceeds for this share of the time is pointed out."""
_EXPLICIT = (int(mujoco.mjtIntegrator.mjINT_EULER), int(mujoco.mjtIntegrator.mjINT_RK4))
"""The integrators that take an actuator's damping explicitly."""
_LIMITS = ("effort_limit", "rate_limit", "lower_stop", "upper_stop")


class Replay:
    """The recorded set points of the joints that have a position controller, for one file. The copy
    is fitted to most of them, and the rest are held out to measure it on."""

    def __init__(self, export: Export, file: MjcfFile, for_mjx: bool) -> None:
        self._file, self._for_mjx, source = file, for_mjx, export.source
        joints = export.joints if source.results.runs else {}
        controlled = {n: own for n in joints if (own := source.estimates[n].controller)}
        self.names = {n: export.names[n] for n, own in controlled.items() if own["kp"].value}
        self.remarks: list[str] = []
        if wheels := [name for name in controlled if name not in self.names]:
            self.remarks.append(f"The velocity loops of {listed(wheels)} are not written.")
        self._found = {name: self._pinned_down(export, name) for name in self.names}
        runs = self._with_plain_controllers(export) if self.names else []
        self._runs = [_as_the_file_counts(run, export) for run in runs]
        self._held_out = np.concatenate([[], *held_out_samples(self._runs)]) > 0
        self._servos = {theirs: self._plain(name) for name, theirs in self.names.items()}

    def errors(self, export: Export, copy: bytes) -> dict[str, float]:
        """Return each joint's mean position error in a file, on the stretches that are held out.
        What the file cannot hold of a controller is applied as its user is told to."""
        if not self.names:
            return {}
        servos, laws = dict(self._servos), []
        for name, theirs in self.names.items():
            own = export.joints[name].to_apply if name in export.joints else {}
            limit = own.get("effort_limit", math.inf)
            servos[theirs] = replace(servos[theirs], effort_limit=limit)
            laws.append(own | {"gain": own.get("kp", servos[theirs].kp) / servos[theirs].kp})
        stand = Stand(self._file.loaded(copy).compiled, list(servos), servos, export.gravity)
        errors = np.abs(stand.misses(self._runs, laws)[:, self._held_out]).mean(axis=1)
        return dict(zip(self.names, errors.tolist(), strict=True))

    def tune(self, export: Export) -> None:
        """Fit each joint's values to its replay, and give it its controller."""
        if not (names := {n: theirs for n, theirs in self.names.items() if n in export.joints}):
            return
        for name, theirs in names.items():
            export.joints[name].settings |= FIRM | self._with_stops(export, name)
            self._share_damping(export, name)
            self._install(export, name, self._servos[theirs])
        copy = self._file.loaded(export.data())
        stand = Stand(copy.compiled, list(self._servos), self._servos, export.gravity)
        ranges = {theirs: self._ranges(export, name, stand) for name, theirs in self.names.items()}
        delays = {theirs: _only(own, "delay") for theirs, own in ranges.items()}
        values, errors = tuned(stand, self._runs, ~self._held_out, delays, steps=1)
        for (theirs, own), error in zip(ranges.items(), errors, strict=True):
            is_close = error < CLOSE * end_to_end(self._runs, "position", theirs).std()
            own["delay"] = replace(own["delay"], start=values[theirs]["delay"])
            ranges[theirs] = _only(own) if is_close else own
        if any(each.scale for own in ranges.values() for each in own.values()):
            values = tuned(stand, self._runs, ~self._held_out, ranges)[0]
        for name, theirs in names.items():
            found, joint, servo = values[theirs], export.joints[name], self._servos[theirs]
            joint.attributes |= {key: found[key] for key in {*joint.attributes, "armature"}}
            if found["softness"]:
                ends = found["lower_stop"], found["upper_stop"]
                joint.settings["range"] = self._file.angles(theirs, *ends)
                joint.settings["solreflimit"] = (
                    f"{found['softness']:.4g} {found['damping_ratio']:.4g}"
                )
            servo = replace(servo, delay=found["delay"], rate_limit=found["rate_limit"] or math.inf)
            self._install(export, name, replace(servo, kp=found["gain"] * servo.kp))
        self._remark_on_damping_and_limits(export, names)

    def stabilise(self, export: Export) -> list[str]:
        """Keep the written joints from chattering, and return the others that do."""
        return keep_stable(export, self._file)

    def _share_damping(self, export: Export, name: str) -> None:
        """Leave the actuator its part of a viscous friction that includes the controller's `kd`.

        The file's effort limit applies after the actuator's damping. With all of that in the joint,
        a stiff actuator would reach the limit at speeds where the robot does not.
        """
        joint, model, theirs = export.joints[name], self._file.model, self.names[name]
        own, servo = actuation(model, theirs), self._servos[theirs]
        keeps_limit = math.isfinite(own.effort_limit) and math.isinf(servo.effort_limit)
        is_damped = own.position is not None and own.kd > 0
        if not (keeps_limit and is_damped and viscous_includes_kd(export.source.results, name)):
            return
        share = joint.attributes["damping"] - float(model.joint(theirs).damping[0])
        if model.opt.integrator in _EXPLICIT:  # more than the file's proportion might chatter
            share = min(share, own.kd * servo.kp / own.kp - servo.kd)
        joint.viscous_as_kd = max(share, 0.0)
        joint.attributes["damping"] -= joint.viscous_as_kd

    def _remark_on_damping_and_limits(self, export: Export, joints: Collection[str]) -> None:
        """Say where damping was shared out, and where the file's effort limit is too low."""
        if shared := [name for name in joints if export.joints[name].viscous_as_kd]:
            self.remarks.append(
                f"The logs do not tell the kd of {listed(shared)} from viscous friction, so it is "
                "shared between kv and damping. Give --kd to identify if you know it."
            )
        if weak := [name for name in joints if self._exceeds_the_limit(export, name)]:
            self.remarks.append(
                f"The recorded motion of {listed(weak)} needs more effort than the file allows. "
                "That limit stays: check it, and the gains."
            )

    def _exceeds_the_limit(self, export: Export, name: str) -> bool:
        theirs, found = self.names[name], self._found[name]
        limit = actuation(self._file.model, theirs).effort_limit
        if "effort_limit" in found or math.isinf(limit):
            return False
        law, kd = {SETPOINT_DELAY: found["delay"]}, export.joints[name].viscous_as_kd
        efforts = [
            along_the_motion(run, theirs, law, integral=0.0)[0]
            - kd * np.gradient(run.series("position", theirs), run.step)
            for run in self._runs
        ]
        return bool(np.mean(np.abs(np.concatenate(efforts)) > limit) > OFTEN)

    def _install(self, export: Export, name: str, servo: Servo) -> None:
        """Put as much of a controller into the copy as it can hold, and leave the rest to apply."""
        joint, model, theirs = export.joints[name], self._file.model, self.names[name]
        servo = replace(servo, kd=servo.kd + joint.viscous_as_kd)
        holds = takes_positions(model, theirs)
        lacking: dict[str, Any] = {"delay": 0.0} if self._for_mjx or not holds else {}
        if lacking or not holds_rate_limit(model, theirs):
            lacking["rate_limit"] = math.inf
        if not holds:
            lacking = {"kp": math.nan, "kd": math.nan} | lacking | {"effort_limit": math.inf}
        elif len(actuation(model, theirs).actuators) > 1 and math.isfinite(servo.effort_limit):
            limit, servo = servo.effort_limit, replace(servo, effort_limit=math.inf)
            joint.settings["actuatorfrcrange"] = f"{-limit:.6g} {limit:.6g}"
            joint.settings["actuatorfrclimited"] = "true"
        joint.to_apply = {
            k: x for k, absent in lacking.items() if (x := getattr(servo, k)) != absent
        }
        joint.servo = replace(servo, **lacking) if holds else None

    def _pinned_down(self, export: Export, name: str) -> dict[str, float]:
        """Return the values of a joint's controller, without limits that are not `identified`."""
        found = export.source.estimates[name].controller
        if unsure := [k for k in _LIMITS if k in found and found[k].status != "identified"]:
            self.remarks.append(
                f"The {' and '.join(unsure)} of {name} is uncertain, and is not written."
            )
        return {key: p.value for key, p in found.items() if key not in unsure}

    def _with_plain_controllers(self, export: Export) -> list[Trajectory]:
        """Return the runs to replay, with any further parts of a controller in its set points."""
        runs, lacking = shortened(export.source.results.runs, REPLAYED_TIME), dict[str, list[str]]()
        for name, values in self._found.items():
            if parts := dict.fromkeys(p for run in runs for p in further_parts(run, name, values)):
                lacking.setdefault(" and ".join(parts), []).append(name)
                runs = [as_plain_pd(run, name, values) for run in runs]
                values.pop("rate_limit", None)  # its set points have been through that now
        for said, joints in lacking.items():
            self.remarks.append(
                f"The file cannot hold the {said} of {listed(joints)}. Apply that yourself, as the "
                "replay did. For a position actuator, add its effort over kp to the set point."
            )
        return runs

    def _plain(self, name: str) -> Servo:
        """Return a servo with the gains and effort limit. A replay applies delay and rate limit."""
        found, asked = self._found[name], end_to_end(self._runs, SETPOINT, self.names[name])
        limit, reach = found.get("effort_limit", math.inf), (float(asked.min()), float(asked.max()))
        return Servo(found["kp"], found["kd"], effort_limit=limit, reach=reach)

    def _stops(self, export: Export, name: str) -> dict[int, float]:
        """Return the positions of a joint's end stops by their side in the file, 0 or 1."""
        source, found = export.source, self._found[name]
        turned = source.in_urdf(name, 1.0) < source.in_urdf(name, 0.0)
        sides = enumerate(("lower_stop", "upper_stop"))
        return {side ^ turned: source.in_urdf(name, found[k]) for side, k in sides if k in found}

    def _with_stops(self, export: Export, name: str) -> dict[str, str]:
        """Return attributes that fit the file's range to the stops and the recorded motion."""
        joint, stops = self._file.model.joint(theirs := self.names[name]), self._stops(export, name)
        positions = end_to_end(self._runs, "position", theirs)
        usual = joint.range.tolist() if joint.limited[0] else [-UNLIMITED, UNLIMITED]
        ends = [min(usual[0], positions.min()), max(usual[1], positions.max())]
        if any(ends[side] != usual[side] and side not in stops for side in (0, 1)):
            said = f"The range of {name} is widened to the recorded motion."
            export.joints[name].remarks["range"] = said
        ends = [stops.get(side, ends[side]) for side in (0, 1)]
        return (
            {"limited": "true", "range": self._file.angles(theirs, *ends)} if ends != usual else {}
        )

    def _ranges(self, export: Export, name: str, stand: Stand) -> dict[str, Range]:
        theirs, runs, found = self.names[name], self._runs, self._found[name]
        joint, step = stand.model.joint(theirs), stand.model.opt.timestep
        kp, positions = (
            export.source.estimates[name].controller["kp"],
            end_to_end(runs, "position", theirs),
        )
        effort = kp.value * float((end_to_end(runs, SETPOINT, theirs) - positions).std())
        speeds = np.concatenate(
            [np.diff(run.series("position", theirs)) / run.step for run in runs]
        )
        inertia, rate = float(joint.M0[0]), found.get("rate_limit", 0.0)
        # With less inertia than this, the spring of the controller would be too stiff for the step.
        least = max(kp.value * step**2 - inertia + float(joint.armature[0]), 0.0)
        ranges = {
            "armature": Range(max(float(joint.armature[0]), least), inertia + least, least),
            "damping": Range(float(joint.damping[0]), effort / (float(speeds.std()) + 1e-9), 0.0),
            "frictionloss": Range(float(joint.frictionloss[0]), effort, 0.0),
            "delay": Range(max(found["delay"], 0.0), 0.02, 0.0),
            "gain": Range(1.0, 0.5 * (kp.lower < kp.upper), 0.2, 5.0),
            "rate_limit": Range(rate, 0.2 * rate, 0.2 * rate),
        }
        stops, travel = self._stops(export, name), float(np.ptp(positions))
        for side, key in enumerate(("lower_stop", "upper_stop")):
            ranges[key] = Range(float(joint.range[side]), 0.1 * travel * (side in stops))
        ranges["softness"] = Range(0.04, 0.04, 2 * step) if stops else Range(0.0)
        ranges["damping_ratio"] = Range(1.0, 2.0 * bool(stops), 0.1)
        return ranges if name in export.joints else _only(ranges)


def _only(ranges: Mapping[str, Range], *free: str) -> dict[str, Range]:
    """Return the ranges with all values held but these."""
    return {key: own if key in free else replace(own, scale=0.0) for key, own in ranges.items()}


def _as_the_file_counts(run: Trajectory, export: Export) -> Trajectory:
    """Return a run with the file's joint names, directions and zeros."""
    names, source = [name for name in run.joints if name in export.names], export.source
    columns = {}
    for name in names:
        for signal in ("position", SETPOINT, *GAINS):
            series = run.series(signal, name)
            if signal in ("position", SETPOINT):
                series = source.in_urdf(name, series)
            columns[Channel(export.names[name], signal)] = series
    return Trajectory.from_columns(run.step, columns)
