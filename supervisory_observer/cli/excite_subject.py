"""The robot that `excite` plans for: from a configuration, a bare description or results."""

import argparse
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..config.loading import load_config, validate
from ..config.schema import Config
from ..diagnosis.findings import Range
from ..errors import ConfigError, SupervisoryObserverError
from ..experiment.belief import Noise
from ..experiment.information import EXCITABLE
from ..model.bounds import configured_space
from ..model.configured import configured_robot
from ..model.parameters import PAYLOAD_KEYS, Key, Parameters, link_keys
from ..model.robot import Robot
from ..online.watch.start import bare_description, with_model
from ..paper.model import Ranges
from ..results.reader import read_results
from ..results.results import StoredResults

USUAL = ("inertia", "viscous", "coulomb", "offset")
"""The parameters that a joint without data is taken to have."""


@dataclass(frozen=True)
class Subject:
    """A robot, and what is known of it before the experiment."""

    robot: Robot
    values: Parameters
    estimated: Sequence[Key]
    """The parameters that the next fit will estimate."""
    description: Path | None = None
    """The file that the robot's description was read from. Results hold theirs as text."""
    bounds: Mapping[str, Ranges] = field(default_factory=dict)
    """Each joint's bounds, if they are a configuration's."""
    results: StoredResults | None = None
    under_set_points: bool = False
    held: Mapping[str, float] = field(default_factory=dict)
    """Where each joint stands that `--hold` has taken out of the robot's `joints`."""

    @property
    def noise(self) -> dict[str, Noise]:
        """The noise of each joint that has been fitted."""
        if not (results := self.results):
            return {}
        return {
            name: Noise.of_a_fit(
                self.values.marginal(self.robot.part_with(name).own_keys(self.values.estimated)),
                name,
                own.deviation,
                results.estimates[name].steps * results.sample_time,
            )
            for name, own in results.evidence.items()
            if name in self.robot.joints and own.deviation > 0 and self.values.has_covariance(name)
        }

    def fitted_ranges(self, joint: str) -> Mapping[str, Range]:
        """Return the ranges of the motion that a joint has been fitted on, if any."""
        evidence = self.results.evidence.get(joint) if self.results else None
        return evidence.ranges if evidence else {}


def read_subject(arguments: argparse.Namespace) -> Subject:
    """Return the robot of `--config` or `--model`."""
    given = {"model_file": arguments.model}
    if arguments.config:
        return _configured(load_config(arguments.config))
    try:
        if bare_description(given):
            return _bare(validate(with_model(given), Path()))
        return _fitted(read_results(arguments.model))
    except ConfigError as error:
        raise ConfigError(str(error).replace("model_file: ", "--model: ", 1)) from error


def _configured(config: Config) -> Subject:
    """Return the robot with each parameter as near to zero as its bounds allow."""
    _require_rigid(config.model)
    robot = configured_robot(config)
    spaces = {name: configured_space(config, robot, name) for name in robot.joints}
    values, keys = {}, dict[Key, None]()
    for joint, space in spaces.items():
        if not (names := [name for name in EXCITABLE if name in space.names]):
            raise SupervisoryObserverError(f"bounds: '{joint}' has none of {', '.join(EXCITABLE)}.")
        ranges = {n: ends for n, ends in space.ranges.items() if n in EXCITABLE}
        values[joint] = {n: min(max(0.0, lower), upper) for n, (lower, upper) in ranges.items()}
        values[joint]["effort_scale"] = 1.0
        carried = {key.name: key for key in PAYLOAD_KEYS}
        keys |= dict.fromkeys(carried.get(name, Key(joint, name)) for name in names)
    links = link_keys(robot.links.names) if config.links == "estimated" else []
    bounds = {name: space.ranges for name, space in spaces.items()}
    return Subject(robot, Parameters(values), [*links, *keys], config.urdf or config.mjcf, bounds)


def _bare(config: Config) -> Subject:
    robot = configured_robot(config)
    assert robot.urdf
    stated = {n: robot.urdf.friction(n) | robot.urdf.stated_drive(n) for n in robot.joints}
    values = {j: {n: max(own[n], 0.0) for n in USUAL if n in own} for j, own in stated.items()}
    keys = [*link_keys(robot.links.names), *(Key(j, n) for j in robot.joints for n in USUAL)]
    is_servo = any("kp" in own for own in stated.values())
    path = config.urdf or config.mjcf
    return Subject(robot, Parameters(values), keys, path, under_set_points=is_servo)


def _fitted(results: StoredResults) -> Subject:
    """Return the robot of results. What they lack a covariance for is still to be estimated."""
    robot, values = results.robot, results.values
    _require_rigid(robot.model_name)
    keys = [Key(j, n) for j in robot.joints if not values.has_covariance(j) for n in USUAL]
    keys += link_keys(robot.links.names) if results.link_estimate else []
    keys = list(dict.fromkeys([*values.estimated, *keys]))
    known = {
        j: {n: x for n, x in values.joints[j].items() if math.isfinite(x)} for j in robot.joints
    }
    is_servo = any(
        robot.sensors[n].controller or results.estimates[n].controller for n in robot.joints
    )
    return Subject(
        robot, replace(values, joints=known), keys, results=results, under_set_points=is_servo
    )


def _require_rigid(model: str) -> None:
    if model != "rigid_joint":
        raise SupervisoryObserverError(
            "model: excite is for rigid_joint. A chirp suits a flexible one."
        )
