"""Identifies a robot from recordings, with as much of a configuration as the user has given."""

import functools
import math
import statistics
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from ..config.loading import load_config
from ..config.schema import Config
from ..data.batch import GAINS
from ..data.joining import distinct, rejoined
from ..data.logs.table import STATE_THE_TIME
from ..data.recording import Recording, in_batches, named
from ..diagnosis.causes.cause import Cause
from ..diagnosis.causes.evidence import SMALL
from ..diagnosis.causes.misread_imu import stamping
from ..diagnosis.findings import Diagnosis
from ..errors import ConfigError, LogError
from ..model.configured import description_warnings
from ..model.description import read_description
from ..model.parameters import Key
from ..model.recorded import without_motors
from ..model.registry import JOINT_MODELS
from .control import (
    INCLUDES_KD,
    REBUILT_TERMS,
    RESTS_ON_MASSES,
    Control,
    find_control,
    in_closed_loop,
    with_refined_law,
)
from .offline import Identification, Progress, for_calibration, identify
from .partial import AUTO, is_unbolted, without_auto
from .proposal import Proposal, description_settings, propose
from .runs import bears_weight, stated_gains
from .suspicion import other_order, raw_faults
from .unbolted import recognised, unmeasured_base, with_the_imu_on_time

MENDINGS = 3
"""The most times that the data is reinterpreted, as one cause may hide another."""
REVISIONS = 2
"""The most times that the effort is rebuilt anew, under a refined controller."""
NO_WORSE = 1.1
"""A cause is dropped if the whole fit under its keys has over this many times the error."""
GUESSED_TIME = Cause(
    "guessed_time", "", "Every value rests on a guess of the time's unit.", STATE_THE_TIME, "arm"
)


@dataclass(frozen=True)
class Task:
    """What to identify from, beside the configuration."""

    recordings: Sequence[Recording]
    warn: Callable[[str], None]
    loaded: Sequence[Recording] = ()
    """Runs with the payload. If there are any, the `recordings` are without it."""
    payload_mass: float | None = None
    """The payload's known mass, which calibrates the drives' gains."""
    progress: Progress = lambda _: None


def identify_robot(
    task: Task, given: Config | Mapping[str, Any], urdf: Path | None = None
) -> Identification:
    """Return the best estimate under a whole configuration, or else under what `init` would write
    with the `given` keys over that."""
    differ = given.logs_differ if isinstance(given, Config) else _is_set(given, "logs_differ")
    empty, loaded = (_as_recorded(own, differ, task.warn) for own in (task.recordings, task.loaded))
    task = replace(task, recordings=empty, loaded=loaded)
    if len(units := {each.effort_unit for each in (*empty, *loaded)} - {"SI"}) > 1:
        listing = ", ".join(sorted(units))
        raise LogError(f"the logs have their efforts in different units: {listing}.")
    if not isinstance(given, Config):
        return _automatically(task, dict(given), urdf)
    for warning in description_warnings(given):
        task.warn(warning)
    control = None
    if given.model in JOINT_MODELS and not is_unbolted(given):
        control = find_control([*empty, *loaded], len(empty) * bool(loaded), given, auto=False)
    found = _fitted(task, given, control)
    if not control:
        return replace(found, causes=unmeasured_base(found, [*empty, *loaded]))
    is_rebuilt = any(found.robot.sensors[name].controller for name in control.first)
    return in_closed_loop(replace(found, causes=control.causes(not is_rebuilt)), control)


def proposed(
    recordings: Sequence[Recording],
    urdf: Path | None,
    given: Mapping[str, Any],
    unloaded: int = 0,
    rebuilding: bool = False,
) -> tuple[Proposal, Control | None]:
    """Return a configuration for the recordings, and their controller if they have set points.

    The controller comes first, since the effort may depend on it. A logged effort that agrees with
    it is used, unless the caller insists on `rebuilding`.
    """
    gains = [key for key in given if key.rpartition(".")[2] in (*GAINS, "loop")]
    settings, control, remarks = without_auto(given), None, list[str]()
    logged = dict.fromkeys(name for each in recordings if each.commanded for name in each.joints)
    described = read_description(urdf) if urdf else None
    if described:
        logged = {n: None for n in logged if n in described.joints and not described.closed_by(n)}
    if is_unbolted(settings):  # which no replay under set points can follow
        settings = _with_stated_gains(recordings, list(logged), settings)
    elif joints := [name for name in logged if name]:
        plain = {"model": "rigid_joint", "sample_time": 1.0, "terms": "auto"}
        plain |= {} if any(each.position for each in recordings) else {"measured": "velocity"}
        config = load_config(plain | {"joints": joints} | description_settings(urdf) | settings)
        auto = given.get("control.kp") == AUTO or bool(config.mjcf and lack_efforts(recordings))
        control = find_control(recordings, unloaded, config, auto)
    if control and control.is_logged and not (rebuilding and not control.gains):
        settings = {key: value for key, value in settings.items() if key not in gains}
    elif control:
        terms = [*REBUILT_TERMS, *["flexibility"] * (not urdf)]
        allowed = {} if "terms" in given else {"allowed_terms": terms}
        settings = control.settings() | allowed | settings
        remarks = _basis_of_the_gains(control) if control.gains else []
        if control.gains and not control.runs[0].having("kd"):
            remarks.append(INCLUDES_KD)
    proposal = propose(map(in_batches, recordings), urdf, settings)
    return replace(proposal, remarks=(*proposal.remarks, *remarks)), control


def _with_stated_gains(
    recordings: Sequence[Recording], joints: Sequence[str], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the settings with the gains that are logged, where there is no effort to go by."""
    stated = {}
    for gain in GAINS if lack_efforts(recordings) else ():
        for name, values in (x for each in recordings for x in each.signals.get(gain, {}).items()):
            if name in joints and (top := float(np.nanmax(values))) > 0:
                stated[f"joint.{name}.{gain}"] = top
    return stated | dict(settings)


def lack_efforts(recordings: Sequence[Recording]) -> bool:
    """Return whether the recordings have set points, and no effort but zero. Beside a MuJoCo file,
    gains that nobody gives are then estimated unasked."""
    efforts = (effort for each in recordings for effort in each.effort.values())
    return any(each.commanded for each in recordings) and not any(
        np.nan_to_num(effort).any() for effort in efforts
    )


def _basis_of_the_gains(control: Control) -> list[str]:
    """Return remarks on what the estimated gains rest on, and on how a MuJoCo file's differ."""
    urdf, first = control.robot.urdf, control.first
    said = RESTS_ON_MASSES.format(control.robot.file_kind)
    if not (stated := stated_gains(urdf, list(control.gains))):
        return [said]
    factor = statistics.median(control.gains[n]["kp"].value / kp for n, kp in stated.items())
    if any(name in first and bears_weight(first[name]) for name in stated):
        return [f"{said} It comes to {factor:.2g} times the file's kp. If you know it, give --kp."]
    scaled = f", times {factor:.2g} as the given ones are" * (not math.isclose(factor, 1.0))
    return [
        f"No joint bears enough weight to show its gain, so kp is the MuJoCo file's{scaled}. If "
        "that is off by a factor, so is every effort. If you know it, give --kp."
    ]


def _automatically(task: Task, settings: dict[str, Any], path: Path | None) -> Identification:
    """Fit under a proposed configuration, and again if a cause reinterprets the data."""
    recordings = [*task.recordings, *task.loaded]
    mended = raw_faults(recordings, settings)
    settings = settings | _mending(mended)
    unbolted = recognised(recordings, path, settings)
    settings = unbolted.settings | settings
    passive = [name for each in recordings for name in each.position]
    passive = [name for name in passive if _is_set(settings, f"joint.{name}.passive")]
    empty, loaded = (
        [with_the_imu_on_time(without_motors(x, passive), unbolted.imu_delay) for x in own]
        for own in (task.recordings, task.loaded)
    )
    if unbolted.imu_delay:
        said = "The fit corrects that, but a prediction of the efforts does not."
        task.warn(f"{stamping(unbolted.imu_delay)}. {said}")
    task = replace(task, recordings=empty, loaded=loaded)
    best = _attempt(task, settings, path)
    if causes := other_order(recordings, load_config(best.keys)):
        settings, mended = settings | _mending(causes), [*mended, *causes]
        best = _attempt(task, settings, path)
    found = best.found
    unmeasured = unmeasured_base(found, [*empty, *loaded])
    for _ in range(0 if unmeasured else MENDINGS):
        causes = [cause for part in found.parts for cause in part.findings.causes if cause.settings]
        mending = _mending(causes)
        if not mending or mending.keys() & settings.keys():
            break
        other = _attempt(task, settings | mending, path)
        if _error(other.found, causes) > NO_WORSE * _error(found, causes):
            found = _without(found, causes)
            break
        best, found = other, other.found
        settings, mended = settings | mending, [*mended, *causes]
    for warning in (*best.proposal.warnings(), *unbolted.warnings):
        task.warn(warning)
    named = [*unmeasured, *unbolted.causes, *(cause.mended() for cause in mended)]
    named += [GUESSED_TIME] * any(each.time_in_doubt for each in recordings)
    if unmeasured:  # so the trials' causes are beside the point
        found = _without(found, [cause for part in found.parts for cause in part.findings.causes])
    if not (control := best.control) or unmeasured:
        return replace(found, causes=named)
    found = in_closed_loop(replace(found, causes=[*named, *control.causes(True)]), control)
    own = control.settings().keys() - settings.keys()
    others = {key: value for key, value in best.keys.items() if key not in own}
    for _ in range(REVISIONS):
        if not (control := with_refined_law(control, found)):
            break
        again = replace(best, keys=control.settings() | others, control=control).found
        found = in_closed_loop(replace(again, causes=[*named, *control.causes(True)]), control)
    return found


@dataclass(frozen=True)
class _Attempt:
    """One reading of the logs, with the configuration that is proposed for it."""

    task: Task
    proposal: Proposal
    control: Control | None
    keys: dict[str, Any]

    @functools.cached_property
    def found(self) -> Identification:
        return _fitted(self.task, load_config(self.keys), self.control, self.proposal.guessed())


def _attempt(task: Task, settings: Mapping[str, Any], path: Path | None) -> _Attempt:
    unloaded = len(task.recordings) * bool(task.loaded)
    proposal, control = proposed([*task.recordings, *task.loaded], path, settings, unloaded)
    keys = proposal.settings()
    if path and task.loaded and "payload.link" not in keys:
        keys["payload.link"] = _last_link(path, proposal.bounds)
    return _Attempt(task, proposal, control, keys)


def _error(found: Identification, causes: Sequence[Cause]) -> float:
    """Return the geometric mean of the held-out errors in the parts that these causes are in."""
    named = {cause.joint for cause in causes}
    parts = (p for p in found.parts if "" in named or not named.isdisjoint(p.robot.joints))
    errors = [own.verdict.held_out_error for p in parts for own in p.findings.joints.values()]
    return statistics.geometric_mean(max(error or 1.0, SMALL) for error in errors)


def _without(found: Identification, refuted: Sequence[Cause]) -> Identification:
    """Return the identification judged anew, without causes whose mending made the fit worse."""
    parts = []
    for part in found.parts:
        known = [cause for cause in part.findings.causes if cause not in refuted]
        findings = Diagnosis(part.robot, part.prior)(
            part.findings.fit, part.trajectories, known=known
        )
        parts.append(replace(part, findings=findings))
    return replace(found, parts=parts)


def _mending(causes: Sequence[Cause]) -> dict[str, Any]:
    return {key: value for cause in causes for key, value in cause.settings.items()}


def _fitted(
    task: Task, config: Config, control: Control | None, unbounded: Collection[Key] = ()
) -> Identification:
    if task.payload_mass:
        config = for_calibration(config, task.payload_mass)
    recordings = [named(each, config.joints) for each in (*task.recordings, *task.loaded)]
    recordings = control.with_integrals(recordings) if control else recordings
    unloaded = len(task.recordings) * bool(task.loaded)
    return identify(config, recordings, unloaded, task.progress, unbounded)


def _as_recorded(
    recordings: Sequence[Recording], differ: bool, warn: Callable[[str], None]
) -> list[Recording]:
    """Return the recordings without repeats and, unless the logs are said to differ, rejoined."""
    if len(recordings) < 2:
        return list(recordings)
    kept = distinct(recordings)
    if repeats := len(recordings) - len(kept):
        verb = "is" if repeats == 1 else "are"
        warn(f"{repeats} of the logs {verb} the same as another, and left out.")
    return kept if differ else rejoined(kept)


def _is_set(settings: Mapping[str, Any], key: str) -> bool:
    return bool(key in settings and TypeAdapter(bool).validate_python(settings[key]))


def _last_link(path: Path, joints: Collection[str]) -> str:
    urdf = read_description(path)
    parents = urdf.parents()
    if len(ends := set(joints) - {parents.get(joint) for joint in joints}) > 1:
        raise ConfigError(
            f"--loaded: the arm has several ends ({', '.join(sorted(ends))}). Name the one with "
            "the payload as payload.link, in a configuration from init."
        )
    return urdf.child_link(ends.pop())
