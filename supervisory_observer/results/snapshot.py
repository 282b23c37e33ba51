"""The results file of `~/save`: the results, and what a later start needs to resume.

`memory` has for each joint the `conditions` that must still hold, and flat `arrays` as base64 of
little-endian doubles. The adaptive policy saves its stored motion, so it can resume under other
bounds. That of an arm is in `arm_memory`, for all joints together; files that have it joint by
joint are merged as they load. `links_memory` is from before the last change of payload.
"""

import base64
import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..compiled import Vector
from ..config.schema import Config
from ..errors import ConfigError
from ..files import write_text
from ..model.configured import effort_scale, model_of, others_of, space_of
from ..model.description import gravity_of, urdf_of
from ..online import Tracker
from ..online.buffer import blocks_in
from ..online.learner import Learner
from .document import document_of, read_results, to_json
from .migration import merged, rearranged

_USUAL = {"links": "given", "gravity": [0.0, 0.0, -9.81], "coupled joints": []}
"""Conditions that a file names only where they differ from these."""


def save(tracker: Tracker, path: Path) -> None:
    memory = {
        name: {
            "conditions": _conditions(tracker.config, name),
            "arrays": {key: _encode(array) for key, array in track.policy.memory().items()},
        }
        for name, track in tracker.tracks.items()
    }
    document = document_of(tracker) | {"memory": memory}
    if learner := tracker.arm and tracker.arm.learner:
        document["arm_memory"] = {key: _encode(x) for key, x in learner.buffer.memory().items()}
        if (information := learner.prior.link_information) is not None:
            document["links_memory"] = _encode(information)
    write_text(path, to_json(document) + "\n")


def resume(tracker: Tracker, path: Path) -> list[str]:
    """Gives the joints what the file knows of them, and returns the names of those that it has."""
    try:
        document = read_results(path, ConfigError)
        memory = document["memory"]
        known = [name for name in tracker.tracks if name in memory]
        for name in known:
            for key, value in (_USUAL | _conditions(tracker.config, name)).items():
                saved = (_USUAL | memory[name]["conditions"]).get(key)
                if saved != value and not (tracker.arm and key == "coupled joints"):
                    raise ConfigError(
                        f"{path} was saved with {key} {saved} for '{name}', not {value}. Move the "
                        "file away, or set resume to false."
                    )
        arrays = {name: _decoded(memory[name]["arrays"]) for name in known}
        if not (learner := tracker.arm and tracker.arm.learner):
            for name in known:
                tracker.tracks[name].policy.recall(arrays[name])
        elif known:
            _recall_arm(learner, document, arrays)
    except ConfigError as error:
        raise ConfigError(f"results_file: {error}") from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ConfigError(f"results_file: {path} is damaged, or is not from ~/save.") from error
    tracker.conclude()
    return known


def _recall_arm(
    learner: Learner, document: Mapping[str, Any], by_joint: Mapping[str, Mapping[str, Vector]]
) -> None:
    if "arm_memory" in document:
        blocks = rearranged(
            blocks_in(_decoded(document["arm_memory"])), list(document["memory"]), learner
        )
    else:
        blocks = merged({name: blocks_in(arrays) for name, arrays in by_joint.items()}, learner)
    learner.buffer.recall(blocks)
    if learner.robot.arm and learner.prior.links and "links_memory" in document:
        size = learner.robot.arm.bodies.size + 1
        information = _decode(document["links_memory"]).reshape(size, size)
        learner.prior = replace(learner.prior, link_information=information)


def _conditions(config: Config, joint: str) -> dict[str, Any]:
    """What has to stay the same. The adaptive policy keeps data, which suits any bounds."""
    conditions: dict[str, Any] = {
        "model": config.model,
        "sample_time": config.sample_time,
        "effort_scale": effort_scale(config, joint),
        "sampling.policy": config.sampling.policy,
        "urdf": (urdf := urdf_of(config)) and hashlib.sha256(urdf.data).hexdigest()[:16],
        "payload.link": config.payload.link,
        "links": config.links,
        "gravity": gravity_of(config),
        "coupled joints": [] if urdf else others_of(config, joint),
    }
    if config.sampling.policy != "adaptive":
        space = space_of(config, model_of(config), joint)
        conditions["bounds"] = {name: space.ranges[name] for name in space.names}
        conditions["sampling.spacing"] = config.sampling.spacing
    plain = json.loads(json.dumps(conditions))
    return {key: value for key, value in plain.items() if (key, value) not in _USUAL.items()}


def _encode(array: Vector) -> str:
    return base64.b64encode(array.astype("<f8").tobytes()).decode()


def _decoded(texts: Mapping[str, str]) -> dict[str, Vector]:
    return {key: _decode(text) for key, text in texts.items()}


def _decode(text: str) -> Vector:
    return np.frombuffer(base64.b64decode(text, validate=True), dtype="<f8").astype(float)
