"""`identify`, for a notebook."""

import functools
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from ..config.loading import Source, load_config
from ..config.schema import Config
from ..errors import ConfigError, LogError, choices
from ..logs.log import Request
from ..logs.opening import read_log
from ..logs.recording import Recording, batches_of, named
from ..results.document import document_of
from ..results.results import Results
from ..signals.batch import Batch
from . import offline
from .automatic import identify_automatically
from .request import request_for

Log = Recording | str | os.PathLike[str]


def identify(
    *logs: Log, config: Config | Source | None = None, urdf: str | os.PathLike[str] | None = None
) -> Results:
    """The best estimate from whole logs, given as paths or as recordings.

    Without a `config` it takes what `init` would write, and `urdf` makes the joints an arm.
    """
    if not logs:
        raise LogError("Give at least one log: a path, or a Recording.")
    if config is not None and urdf:
        raise ConfigError("urdf: with a configuration, name it there.")
    readers = [functools.partial(_batches, log) for log in logs]
    if config is None:
        tracker = identify_automatically(
            readers, Request(), Path(urdf) if urdf else None, warnings.warn
        )
    else:
        config = config if isinstance(config, Config) else load_config(config)
        request = request_for(config, Request())
        tracker = offline.identify(config, (read(request) for read in readers))
    for name, track in tracker.tracks.items():
        for text in (*track.problems().values(), *track.remarks()):
            warnings.warn(f"{name}: {text}", stacklevel=2)
    return Results(document_of(tracker))


def _batches(log: Log, request: Request) -> Iterable[Batch]:
    if not isinstance(log, Recording):
        return read_log(Path(log), request, warnings.warn if request.joints else None)
    log = named(log, request.joints)
    for joint in request.joints:
        if joint not in log.joints:
            raise LogError(f"The recording has no joint '{joint}'. {choices(joint, log.joints)}")
        if joint not in log.position and "position" not in request.stand_ins:
            raise LogError(f"The recording has no position for '{joint}'. Set measured: velocity.")
    if (
        request.joints
        and log.effort_unit != "SI"
        and request.effort_unit not in (None, log.effort_unit)
    ):
        raise LogError(
            f"The recording's effort is in '{log.effort_unit}'. Set effort_unit: "
            f"{log.effort_unit}, or an effort_scale."
        )
    return batches_of(log)
