"""The results file of `~/save`: the results, and what a later start needs to resume.

`memory` has for each joint the `conditions` that must still hold, and flat `arrays` as base64 of
little-endian doubles. Under the adaptive policy, the first joint of each part of the robot has that
part's stored motion there, so it can resume under other bounds. `memory_channels` names the columns
of that motion. `migration` does so for the files of earlier releases.
"""

import base64
import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator

from ..compiled import Vector
from ..data.controller.rebuilt import Controller
from ..data.sensor import CORRECTIONS, Sensor
from ..data.trajectory import Channel
from ..errors import ConfigError, SupervisoryObserverError
from ..files import write_text
from ..model.links import EARTH_GRAVITY
from ..model.robot import Robot
from ..model.terms import TERMS
from ..results.checks import WrongKey, refusing, validated
from ..results.reader import from_document, read_document
from ..results.writer import to_document, to_json
from .learner import Learner
from .migration import SavedBuffer, of_a_lone_joint, of_an_arm, saved_blocks
from .tracker import Tracker

_USUAL = {"links": "given", "gravity": list(EARTH_GRAVITY)}
"""Conditions that a file names only where they differ from these."""


def _decoded(text: Any) -> Vector:
    try:
        return np.frombuffer(base64.b64decode(text, validate=True), dtype="<f8").astype(float)
    except (ValueError, TypeError):
        raise ValueError("it is not an array of doubles in base64") from None


def _encoded(array: ArrayLike) -> str:
    return base64.b64encode(np.asarray(array, dtype="<f8").tobytes()).decode()


Doubles = Annotated[Any, BeforeValidator(_decoded)]


class _Memory(BaseModel):
    conditions: dict[str, Any]
    arrays: dict[str, Doubles]


class _Snapshot(BaseModel):
    memory: dict[str, _Memory]
    memory_channels: dict[str, list[Channel]] | None = None
    arm_memory: dict[str, Doubles] | None = None
    links_memory: Doubles = None
    """Earlier releases have the last two for an arm."""


def save_snapshot(tracker: Tracker, path: Path) -> None:
    """Write the tracker's results and its memory to a file, atomically."""
    arrays, channels = {name: track.policy.memory() for name, track in tracker.tracks.items()}, {}
    for learner in tracker.learners:
        first = next(iter(learner.robot.joints))
        kept = _columns_to_save(learner)
        arrays[first] = _buffer_arrays(learner, kept)
        channels[first] = [learner.channels[column] for column in kept]
    memory = {}
    for name, own in arrays.items():
        encoded = {key: _encoded(array) for key, array in own.items()}
        memory[name] = {"conditions": _conditions(tracker, name), "arrays": encoded}
    further = {"memory": memory, "memory_channels": channels}
    write_text(path, to_json(to_document(tracker.results()) | further) + "\n")


def resume(tracker: Tracker, path: Path) -> list[str]:
    """Give the joints what the file knows of them, and return the names of those that it has."""
    try:
        document = read_document(path, ConfigError)
        with refusing(path, ConfigError):
            snapshot = validated(_Snapshot, document)
            known = [name for name in tracker.tracks if name in snapshot.memory]
            saved = from_document(document, str(path)).described
            # Release 0.2 did not say whether its efforts were rebuilt from set points.
            says_control = all("causes" in own for own in document["estimates"].values())
            for name in known:
                conditions = snapshot.memory[name].conditions
                _check_conditions(tracker, name, conditions, saved, says_control, path)
            if tracker.learners and known:
                for buffer in _saved_buffers(snapshot, tracker):
                    for learner in tracker.learners:
                        _recall(learner, buffer)
            for name in () if tracker.learners else known:
                try:
                    tracker.tracks[name].policy.recall(snapshot.memory[name].arrays)
                except (KeyError, ValueError) as error:
                    raise WrongKey(f"memory.{name}.arrays", "they do not fit the policy") from error
    except SupervisoryObserverError as error:
        raise ConfigError(f"results_file: {error}") from error
    tracker.conclude()
    return known


def _columns_to_save(learner: Learner) -> list[int]:
    """Return the columns of a learner's rows, without the terms' signals that were never logged."""
    further, blocks = {name for term in TERMS for name in term.signals}, learner.buffer.blocks
    return [
        column
        for column, (_, signal) in enumerate(learner.channels)
        if signal not in further or any(np.isfinite(x[:, column]).any() for x in blocks.values())
    ]


def _buffer_arrays(learner: Learner, columns: list[int]) -> dict[str, Vector]:
    """Return a learner's blocks, and what the data from before the last change of payload showed of
    its links."""
    blocks, information = learner.buffer.blocks, learner.prior.link_information
    return {
        "numbers": np.array(list(blocks), dtype=float),
        "lengths": np.array([len(rows) for rows in blocks.values()], dtype=float),
        "data": np.concatenate([[], *(rows[:, columns].ravel() for rows in blocks.values())]),
    } | ({} if information is None else {"link_information": information})


def _saved_buffers(snapshot: _Snapshot, tracker: Tracker) -> list[SavedBuffer]:
    arrays = {name: own.arrays for name, own in snapshot.memory.items()}
    if snapshot.memory_channels is not None:
        branches = {name: b.names for b in tracker.robot.links.branches() for name in b.joints}
        return [
            SavedBuffer(
                channels,
                saved_blocks(arrays.get(name, {}), f"memory.{name}.arrays", len(channels)),
                branches.get(name, ()),
                arrays[name].get("link_information"),
            )
            for name, channels in snapshot.memory_channels.items()
        ]
    if not tracker.robot.links:
        partners = {n: m.conditions.get("coupled joints", []) for n, m in snapshot.memory.items()}
        return [of_a_lone_joint(n, tracker.layout, partners[n], arrays[n]) for n in arrays]
    buffer = of_an_arm(tracker.config, tracker.robot, arrays, snapshot.arm_memory)
    links = tracker.robot.links.names
    return [replace(buffer, links=links, link_information=snapshot.links_memory)]


def _recall(learner: Learner, saved: SavedBuffer) -> None:
    """Give a learner its columns of a saved buffer, if that has the inputs of any of its joints."""
    joints, inputs = learner.robot.joints, learner.robot.layout.channels[0]
    if not any(Channel(joint, inputs) in saved.channels for joint in joints):
        return
    order = [saved.channels.index(c) if c in saved.channels else -1 for c in learner.channels]
    filled = ((n, np.column_stack([b, np.full(len(b), np.nan)])) for n, b in saved.blocks.items())
    learner.buffer.recall({number: rows[:, order] for number, rows in filled})
    if learner.prior.links and (information := saved.link_information) is not None:
        size, names = 10 * len(saved.links) + 1, learner.robot.links.names
        if len(information) != size**2 or not set(names) <= set(saved.links):
            raise WrongKey("links_memory", "it does not fit the URDF's links")
        own = [*(10 * saved.links.index(name) + k for name in names for k in range(10)), -1]
        own_block = information.reshape(size, size)[np.ix_(own, own)]
        learner.prior = replace(learner.prior, link_information=own_block)


def _check_conditions(
    tracker: Tracker,
    joint: str,
    conditions: Mapping[str, Any],
    saved: Robot | None,
    says_control: bool,
    path: Path,
) -> None:
    """Refuse stored data that would mean something else under the present configuration."""
    then, now = _USUAL | dict(conditions), _USUAL | _conditions(tracker, joint)
    if saved and joint in saved.sensors:
        then |= _meaning(saved.sensors[joint], says_control)
        now |= _meaning(tracker.robot.sensors[joint], says_control)
    for key in (key for key, value in now.items() if then.get(key) != value):
        raise ConfigError(
            f"{path} was saved with {key} {then.get(key)} for '{joint}', not {now[key]}. Move the "
            "file away, or set resume to false."
        )


def _meaning(sensor: Sensor, with_control: bool) -> dict[str, Any]:
    """Return the settings that a joint's stored rows have been through, by their keys."""
    law = vars(sensor.controller or Controller(0.0)) if with_control else {}
    settings = {"position_scale": sensor.position_scale or 1.0, "measured": sensor.measured}
    settings |= {key: getattr(sensor, key) for key in CORRECTIONS if key != "effort_range"}
    return settings | {f"control.{key}": value for key, value in law.items()}


def _conditions(tracker: Tracker, joint: str) -> dict[str, Any]:
    """Return what has to stay the same. The adaptive policy keeps data, which suits any bounds."""
    config, robot = tracker.config, tracker.robot
    conditions: dict[str, Any] = {
        "model": config.model,
        "sample_time": config.sample_time,
        "effort_scale": robot.sensors[joint].effort_scale,
        "sampling.policy": config.sampling.policy,
        "urdf": robot.urdf and hashlib.sha256(robot.urdf.data).hexdigest()[:16],
        "payload.link": config.payload.link,
        "links": config.links,
        "gravity": (robot.links.gravity + 0.0).tolist(),
    }
    if config.sampling.policy != "adaptive":
        space = tracker.tracks[joint].policy.space
        conditions["bounds"] = {name: space.ranges[name] for name in space.names}
        conditions["sampling.spacing"] = config.sampling.spacing
    plain = json.loads(json.dumps(conditions))
    return {key: value for key, value in plain.items() if (key, value) not in _USUAL.items()}
