"""`identify`, for a notebook."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..config.loading import Source
from ..config.schema import Config
from ..data.logs.log import Request
from ..data.logs.opening import read_log
from ..data.recording import Recording, collected, named
from ..errors import ConfigError, LogError, choices
from ..identification.automatic import Task, identify_robot
from ..identification.partial import (
    apart_from_description,
    for_the_drives_alone,
    one_description,
    whole_or_part,
)
from ..identification.request import first_request
from .results import Log, Results


def identify(
    *logs: Log,
    config: Config | Source | None = None,
    urdf: str | os.PathLike[str] | None = None,
    mjcf: str | os.PathLike[str] | None = None,
    drives_only: bool = False,
) -> Results:
    """Return the best estimate from whole logs, given as paths or as recordings.

    Without a `config` it takes what `init` would write, and `urdf` or `mjcf` gives the joints
    their links. A partial `config`, such as `{"position_scale": 0.01745}`, is laid over that.
    With `drives_only`, the links stay as they are described.
    """
    if not logs:
        raise LogError("Give at least one log: a path, or a Recording.")
    notes: list[str] = []

    def note(text: str) -> None:
        if text not in notes:
            notes.append(text)
            warnings.warn(text, stacklevel=2)

    given = whole_or_part(config)
    files = [Path(path) if path else None for path in (urdf, mjcf)]
    if not isinstance(given, Config):
        given, file = apart_from_description(given, one_description(*files))
        given |= for_the_drives_alone(file) if drives_only else {}
    elif drives_only:
        raise ConfigError("drives_only: with a whole configuration, set links: given there.")
    elif any(files):
        raise ConfigError(
            f"{'urdf' if urdf else 'mjcf'}: with a whole configuration, name it there."
        )
    else:
        file = None
    request = first_request(given, file, Request())
    recordings = [_recording(log, request, note) for log in logs]
    found = identify_robot(Task(recordings, note), given, file)
    for text in found.warnings:
        note(text)
    for name, review in (each for part in found.examined for each in part.reviews.items()):
        for text in (*review.problems().values(), *review.remarks()):
            warnings.warn(f"{name}: {text}", stacklevel=2)
    results = Results(replace(found.with_learnt_residual(), warnings=notes))
    name = "a recording" if isinstance(logs[-1], Recording) else Path(logs[-1]).name
    results.fitted_log = recordings[-1], name
    return results


def _recording(log: Log, request: Request, warn: Callable[[str], None]) -> Recording:
    if not isinstance(log, Recording):
        return collected(read_log(Path(log), request, warn))
    log = named(log, request.joints)
    for joint in request.joints:
        if joint not in log.joints:
            raise LogError(f"The recording has no joint '{joint}'. {choices(joint, log.joints)}")
        if joint not in log.position and "position" not in request.stand_ins:
            raise LogError(f"The recording has no position for '{joint}'. Set measured: velocity.")
    unit_matches = log.effort_unit == "SI" or request.effort_unit in (None, log.effort_unit)
    if request.joints and not unit_matches:
        raise LogError(
            f"The recording's effort is in '{log.effort_unit}'. Set effort_unit: "
            f"{log.effort_unit}, or an effort_scale."
        )
    return log
