"""What `excite` aims at, and what it expects to gain."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.gridding import at_its_own_rate, in_si_units
from ..data.logs.opening import read_log
from ..data.recording import collected, named
from ..errors import LogError, SupervisoryObserverError, choices
from ..experiment.aims import LINKS, STEP, Stretch, at_parameters, at_the_error, variances
from ..experiment.belief import Belief
from ..experiment.information import Information, smooth_keys
from ..experiment.path import Limits, Path
from ..experiment.surroundings import Surroundings
from ..experiment.workspace import roaming
from ..model.dynamics import differentiated
from ..model.parameters import link_keys
from ..model.robot import Robot
from ..results.expected_error import ANOTHER_RUN
from .display import warn
from .excite_subject import Subject
from .options import log_request

TASK_SAMPLES = 6000
"""About the most samples that are taken from the log of a task."""


@dataclass(frozen=True)
class Gain:
    """The root mean square error to expect of one joint's effort, before and after a run."""

    before: float
    after: float
    floor: float
    """The part of both that no motion removes: noise, and what the model lacks."""


class Purpose:
    """What an experiment is planned for: `--parameters`, or else the error on `--task` or over the
    workspace. A configuration aims at all its parameters, unless there is a task."""

    def __init__(
        self,
        subject: Subject,
        arguments: argparse.Namespace,
        limits: Sequence[Limits],
        surroundings: Surroundings,
    ) -> None:
        robot, self._joints = subject.robot, list(subject.robot.joints)
        workspace = roaming(limits, self._joints, surroundings)
        self._task = _read_task(robot, arguments) if arguments.task else [workspace]
        chosen, keys = arguments.parameters or [], list(subject.estimated)
        keys += link_keys(robot.links.names) if LINKS in chosen else []
        options = dict.fromkeys(key.name for key in smooth_keys(robot, keys) if key.kind != "link")
        options |= dict.fromkeys([LINKS] * bool(robot.links))
        for name in set(chosen).difference(options):
            valid = choices(name, options)
            raise SupervisoryObserverError(f"--parameters: '{name}' cannot be chosen. {valid}")
        if subject.bounds and not (chosen or arguments.task):
            chosen = [n for n in options if n != LINKS or any(key.kind == "link" for key in keys)]
        belief = Belief(robot, subject.values, subject.noise)
        self._fitted = set(belief.noise)
        self._parts = belief.with_unknown(dict.fromkeys(keys), workspace.motions).parts()
        aims = [
            at_parameters(p, chosen) if chosen else at_the_error(p, self._task) for p in self._parts
        ]
        self.cost = Information(aims, self._joints, limits)

    def gains(self, path: Path) -> dict[str, Gain]:
        """Return what one run of a path is expected to do for each joint that has been fitted."""
        plan = Stretch.of(path.motion(np.arange(0, path.duration, STEP)), self._joints)
        gains = {}
        for part in (part for part in self._parts if self._fitted & part.robot.joints.keys()):
            for joint, both in variances(part.trusting_the_description(), self._task, plan).items():
                floor = part.noise[joint].deviation
                before, after = (ANOTHER_RUN * math.sqrt(floor**2 + each) for each in both)
                gains[joint] = Gain(before, after, ANOTHER_RUN * floor)
        return {joint: gains[joint] for joint in self._joints if joint in self._fitted}


def _read_task(robot: Robot, arguments: argparse.Namespace) -> list[Stretch]:
    joints = tuple(robot.joints)
    request = replace(log_request(arguments, None), joints=joints, links=(), needs_inputs=False)
    request = replace(
        request, order=robot.urdf.driven if robot.urdf else (), sample_time=robot.sample_time
    )
    recording = named(collected(read_log(arguments.task, request, warn)), joints)
    measured, runs = in_si_units(recording, robot.sensors, robot.sample_time), []
    for part in robot.parts:
        own = (run for _, run in at_its_own_rate(measured, part.coordinates))
        if not (whole := [run for run in own if set(part.joints) <= set(run.having("position"))]):
            names = ", ".join(part.joints)
            raise LogError(
                f"--task: {arguments.task} has no stretch with the positions of {names}."
            )
        runs += [(part, run) for run in whole]
    seconds = sum(len(run) * run.step for _, run in runs) / len(robot.parts)
    step, task = max(STEP, seconds / TASK_SAMPLES), []
    for part, run in runs:
        rows = slice(None, None, max(round(step / run.step), 1))
        task.append(Stretch({n: own.part(rows) for n, own in differentiated(run, part).items()}))
    return task
