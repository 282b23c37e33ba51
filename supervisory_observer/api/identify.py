"""`identify`, for a notebook."""

import functools
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from ..config.loading import Source
from ..config.schema import Config
from ..data.batch import Batch
from ..data.logs.log import Request
from ..data.logs.opening import read_log
from ..data.recording import Recording, batches_of, collected, named
from ..errors import ConfigError, LogError, choices
from ..identification.automatic import identify_as_configured, identify_automatically
from ..identification.partial import apart_from_urdf, whole_or_part
from ..identification.request import request_for
from ..results.document import document_of
from .results import Log, Results, recorded


def identify(
    *logs: Log, config: Config | Source | None = None, urdf: str | os.PathLike[str] | None = None
) -> Results:
    """The best estimate from whole logs, given as paths or as recordings.

    Without a `config` it takes what `init` would write, and `urdf` makes the joints an arm. A
    partial `config`, such as `{"position_scale": 0.01745}`, is laid over that.
    """
    if not logs:
        raise LogError("Give at least one log: a path, or a Recording.")
    notes: list[str] = []

    def note(text: str) -> None:
        if text not in notes:
            notes.append(text)
            warnings.warn(text, stacklevel=2)

    given, readers = whole_or_part(config), [functools.partial(_batches, log, note) for log in logs]
    if not isinstance(given, Config):
        settings, file = apart_from_urdf(given, Path(urdf) if urdf else None)
        tracker = identify_automatically(readers, Request(), file, note, settings=settings)
    elif urdf:
        raise ConfigError("urdf: with a whole configuration, name it there.")
    else:
        tracker = identify_as_configured(readers, request_for(given, Request()), given)
    for name, track in tracker.tracks.items():
        for text in (*track.problems().values(), *track.remarks()):
            warnings.warn(f"{name}: {text}", stacklevel=2)
    results = Results(document_of(tracker) | {"warnings": notes})
    results.fitted_log = functools.partial(
        _recorded, logs[-1], request_for(tracker.config, Request())
    )
    return results


def _recorded(log: Log, request: Request) -> tuple[Recording, str]:
    if isinstance(log, Recording):
        return recorded(log)
    return collected(read_log(Path(log), request))[1], Path(log).name


def _batches(log: Log, warn: Callable[[str], None], request: Request) -> Iterable[Batch]:
    if not isinstance(log, Recording):
        return read_log(Path(log), request, warn)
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
