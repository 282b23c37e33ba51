"""`--model`, which `replay` and `play` share."""

import argparse
from dataclasses import replace
from pathlib import Path

from ..config.loading import settings_in, validate
from ..config.schema import Config
from ..data.logs.opening import read_log
from ..identification.first_look import FirstLook, open_keys
from ..online.watch.start import bare_description, with_model
from .display import warn
from .options import log_request


def config_for_log(path: Path | None, log: Path, arguments: argparse.Namespace) -> Config:
    """Return the configuration of a parameter file and `--model`, to run on this log.

    Results are kept as they are unless the file says otherwise. A bare description is learnt from,
    and takes its joints and its sample time from the log's first samples, as the node does.
    Those also show whether a robot with legs walks.
    """
    given, folder = settings_in(path or {})
    if arguments.model:
        given["model_file"] = arguments.model
        given.setdefault("learn", bool(bare_description(given)))
    config = validate(with_model(given), folder)
    if not (keys := open_keys(given, config)):
        return config
    look, step = FirstLook(config, keys), None if "sample_time" in keys else config.sample_time
    request = replace(log_request(arguments, config), joints=(), sample_time=step)
    request = replace(request, with_imu=request.with_imu or "contacts" in keys)
    for batch in read_log(log, request):
        if look.add(batch) and look.found:
            break
    look.conclude()
    if look.warning:
        warn(look.warning)
    return validate(with_model(look.found | given), folder)
