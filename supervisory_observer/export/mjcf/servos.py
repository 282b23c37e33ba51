"""Gives a copy the identified controllers, with values that are fitted by replay in MuJoCo."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.batch import GAINS, SETPOINT
from ...data.trajectory import Channel, Trajectory, end_to_end
from ...model.commands import shortened
from ...paper.estimate import Estimate
from ..plain_controller import as_plain_pd, further_parts
from ..target import Changes
from ..whole import Export
from .actuators import HAS_DELAY, HAS_RATE_LIMIT, Servo, find_actuator, is_servo
from .file import MjcfFile
from .rollout import Replayer
from .tuning import Range, tuned

REPLAYED_TIME = 60.0
"""The most of the runs that MuJoCo replays, in s."""
FIRM = {"solimpfriction": "0.99 0.999 0.001", "solreffriction": "0.005 1"}
"""By MuJoCo's defaults a joint creeps under an effort that its friction should hold."""
UNLIMITED = 1e3
"""The end of a range that has no stop on that side, in rad or m."""


def add_servos(export: Export, file: MjcfFile) -> None:
    """Add a tuned actuator for each joint that has a controller. A joint that replays no better
    than in the file is left out."""
    source = export.source
    names = {n: export.names[n] for n in export.joints if source.estimates[n].controller}
    if hidden := [name for name, theirs in names.items() if file.hides_actuator(theirs)]:
        export.remarks.append(
            f"The actuators of {', '.join(hidden)} are in another file, so no "
            "controller is written."
        )
    if wheels := [name for name in names if not source.estimates[name].controller["kp"].value]:
        export.remarks.append(f"The velocity loops of {', '.join(wheels)} are not written.")
        names = {name: theirs for name, theirs in names.items() if name not in wheels}
    if hidden or not (names and source.results.runs):
        return
    replayed, folded = _with_plain_controllers(export, list(names))
    runs = [_as_the_file_counts(run, export) for run in replayed]
    estimates = {theirs: source.estimates[name] for name, theirs in names.items()}
    plain = {theirs: _plain(theirs, estimate, runs) for theirs, estimate in estimates.items()}
    before = _errors_of_the_file(file, plain, runs)
    for name in names:
        export.joints[name].settings.update(FIRM | _with_stops(export, file, name, runs))
    model = file.compiled(file.written(replace(export.changes(), servos=plain)))
    replayer = Replayer(model, list(plain))
    ranges = {theirs: _ranges(export, name, replayer, runs) for name, theirs in names.items()}
    for name in folded:  # its set points have been through any limit already
        ranges[names[name]]["rate_limit"] = Range(math.inf)
    values, after = tuned(replayer, runs, ranges)
    for (name, theirs), old, new in zip(names.items(), before, after.tolist(), strict=True):
        if new >= old:
            del export.joints[name]
            export.left_out[name] = "the file's own values replay the recording as well."
            continue
        found, joint = values[theirs], export.joints[name]
        joint.attributes |= {key: found[key] for key in joint.attributes.keys() | {"armature"}}
        joint.position_errors = old, new
        if math.isfinite(found["softness"]):
            joint.settings["range"] = file.angles(theirs, found["lower_stop"], found["upper_stop"])
            joint.settings["solreflimit"] = f"{found['softness']:.4g} 1"
        own: dict[str, Any] = {key: found[key] for key in ("offset", "delay", "rate_limit")}
        servo = replace(plain[theirs], kp=found["gain"] * plain[theirs].kp, **own)
        _install(export, file, name, servo)


def _with_plain_controllers(
    export: Export, names: Sequence[str]
) -> tuple[list[Trajectory], list[str]]:
    """Return the runs to replay, and the joints whose further parts are now in their set points."""
    runs, lacking = shortened(export.source.results.runs, REPLAYED_TIME), dict[str, list[str]]()
    for name in names:
        values = {key: p.value for key, p in export.source.estimates[name].controller.items()}
        if parts := dict.fromkeys(p for run in runs for p in further_parts(run, name, values)):
            lacking.setdefault(" and ".join(parts), []).append(name)
            runs = [as_plain_pd(run, name, values) for run in runs]
    for said, joints in lacking.items():
        export.remarks.append(
            f"The actuators of {', '.join(joints)} leave out the controller's {said}. Apply that "
            "yourself, as the replay did: an effort divided by kp can be added to the set point."
        )
    return runs, [name for joints in lacking.values() for name in joints]


def _install(export: Export, file: MjcfFile, name: str, servo: Servo) -> None:
    actuator = find_actuator(file.model, export.names[name])
    if actuator is None or is_servo(file.model, actuator):
        export.servos[export.names[name]] = servo
    else:
        export.remarks.append(
            f"{name} keeps its actuator, which takes no position. Drive it with kp "
            f"{servo.kp:.4g} and kd {servo.kd:.4g}, {1e3 * servo.delay:.1f} ms late, "
            f"less an effort of {servo.offset:.3g}."
        )
    found = export.source.estimates[name].controller
    lacking = ["delay"] * (not HAS_DELAY)
    lacking += ["rate limit"] * ("rate_limit" in found and not HAS_RATE_LIMIT)
    said = f"This MuJoCo cannot hold a {' or a '.join(lacking)}."
    if lacking and said not in export.remarks:
        export.remarks.append(said)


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


def _plain(joint: str, estimate: Estimate, runs: Sequence[Trajectory]) -> Servo:
    """Return a servo with the gains and effort limit. A replay applies delay and rate limit."""
    found = {key: p.value for key, p in estimate.controller.items()}
    asked = end_to_end(runs, SETPOINT, joint)
    limit, reach = found.get("effort_limit", math.inf), (float(asked.min()), float(asked.max()))
    return Servo(found["kp"], found["kd"], effort_limit=limit, reach=reach)


def _errors_of_the_file(
    file: MjcfFile, servos: Mapping[str, Servo], runs: Sequence[Trajectory]
) -> list[float]:
    """Return each joint's mean replay error under the file's own position actuators. A joint
    without one gets the robot's gains."""
    actuators = {name: find_actuator(file.model, name) for name in servos}
    lacking = {
        n: servos[n] for n, a in actuators.items() if a is None or not is_servo(file.model, a)
    }
    replayer = Replayer(file.compiled(file.written(Changes(servos=lacking))), list(servos))
    misses = [replayer.misses(run, [0.0] * len(servos), [math.inf] * len(servos)) for run in runs]
    return list(np.nan_to_num(np.abs(np.hstack(misses)).mean(axis=1), nan=np.inf).tolist())


def _stops(export: Export, name: str) -> dict[int, float]:
    """Return the positions of a joint's end stops by their side in the file, 0 or 1."""
    source, found = export.source, export.source.estimates[name].controller
    turned = source.in_urdf(name, 1.0) < source.in_urdf(name, 0.0)
    keys = ("lower_stop", "upper_stop")
    return {
        side ^ turned: source.in_urdf(name, found[key].value)
        for side, key in enumerate(keys)
        if key in found
    }


def _with_stops(
    export: Export, file: MjcfFile, name: str, runs: Sequence[Trajectory]
) -> dict[str, str]:
    """Return attributes that fit the file's range to the stops found and the recorded motion."""
    joint, stops = file.model.joint(theirs := export.names[name]), _stops(export, name)
    positions = end_to_end(runs, "position", theirs)
    usual = joint.range.tolist() if joint.limited[0] else [-UNLIMITED, UNLIMITED]
    ends = [min(usual[0], positions.min()), max(usual[1], positions.max())]
    if any(ends[side] != usual[side] and side not in stops for side in (0, 1)):
        export.remarks.append(f"The range of {name} is widened to the recorded motion.")
    ends = [stops.get(side, ends[side]) for side in (0, 1)]
    return {"limited": "true", "range": file.angles(theirs, *ends)} if ends != usual else {}


def _ranges(
    export: Export, name: str, replayer: Replayer, runs: Sequence[Trajectory]
) -> dict[str, Range]:
    theirs, model = export.names[name], replayer.model
    joint, found = model.joint(theirs), export.source.estimates[name].controller
    errors = end_to_end(runs, SETPOINT, theirs) - end_to_end(runs, "position", theirs)
    speeds = np.concatenate([np.diff(run.series("position", theirs)) / run.step for run in runs])
    kp, step = found["kp"], model.opt.timestep
    effort, inertia = kp.value * float(errors.std()), float(joint.M0[0])
    rate = found["rate_limit"].value if "rate_limit" in found and HAS_RATE_LIMIT else math.inf
    # With less inertia than this, the spring of the controller would be too stiff for the step.
    least = max(kp.value * step**2 - inertia + float(joint.armature[0]), 0.0)
    ranges = {
        "armature": Range(max(float(joint.armature[0]), least), inertia + least, least),
        "damping": Range(float(joint.damping[0]), effort / (float(speeds.std()) + 1e-9), 0.0),
        "frictionloss": Range(float(joint.frictionloss[0]), effort, 0.0),
        "offset": Range(0.0, effort * math.isinf(rate)),
        "delay": Range(max(found["delay"].value, 0.0) * HAS_DELAY, 0.02 * HAS_DELAY, 0.0),
        "gain": Range(1.0, 0.5 * (kp.lower < kp.upper), 0.2, 5.0),
        "rate_limit": Range(rate, 0.2 * rate if math.isfinite(rate) else 0.0, 0.0),
    }
    stops = _stops(export, name)
    travel = float(np.ptp(end_to_end(runs, "position", theirs)))
    for side, key in enumerate(("lower_stop", "upper_stop")):
        ranges[key] = Range(float(joint.range[side]), 0.1 * travel * (side in stops))
    return ranges | {"softness": Range(0.04, 0.04, 2 * step) if stops else Range(math.nan)}
