"""`size`: settings with which the paper's policies reach a margin."""

import argparse
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..config.loading import PATH_KEYS, load_config
from ..config.schema import Config
from ..data.logs.opening import read_log
from ..errors import SupervisoryObserverError
from ..files import write_text
from ..outputs import beginning_with, check_outputs
from ..results.writer import to_json
from ..simulation.simulator import Simulator
from ..sizing import proof
from ..sizing.sizer import CORE_SHARE, Sizing, size
from .display import progress_bar, show, warn
from .options import add_config, add_force, add_json, add_log_options, log_request, positive

HEADING = "# Sized by `supervisory-observer size`, for one motion and its noise.\n"
LIMITS = {
    "noise": "it is too near the floor that the noise sets",
    "machine": f"the search, within {CORE_SHARE:g} of a core and its own time, found no settings",
}
GUARANTEE = (
    "Proved: with an error that grows, some number of observers and some dwell time end within any "
    "margin above a floor. Not proved: that these settings do, and that the error grows "
    "everywhere in the bounds, or on another motion."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    help_text = "the motion and the noise to expect (default: a simulation)"
    add("log", type=Path, nargs="?", metavar="LOG", help=help_text)
    add_config(parser)
    help_text = "a fraction of each parameter's range"
    add("--margin", type=positive, required=True, metavar="M", help=help_text)
    help_text = "the configuration with those settings"
    add("-o", "--output", type=Path, metavar="SIZED.yaml", help=help_text)
    add_json(parser)
    add_log_options(parser)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    inputs = [arguments.log, arguments.config]
    check_outputs([(arguments.output, beginning_with(HEADING))], inputs, arguments.force)
    if arguments.margin >= 0.5:
        raise SupervisoryObserverError(
            "--margin: it is a fraction of each parameter's range, below 0.5."
        )
    config = load_config(arguments.config)
    if arguments.log:
        log = read_log(arguments.log, log_request(arguments, config), warn)
    else:
        log = Simulator(config).batches()
    with progress_bar("size") as done:
        found = size(config, log, arguments.margin, done)
    counts = None
    if config.model == "case_study":
        counts = proof.check_proof(found.subjects[0], arguments.margin)
    if arguments.output:
        write_text(arguments.output, HEADING + _text(config, found, arguments.output))
    if found.limit:
        warn(
            f"A margin of {found.asked:g} cannot be had: {LIMITS[found.limit]}. "
            f"The nearest is {found.margin:g}."
        )
    for subject in found.subjects if found.limit == "machine" else ():
        values = zip(subject.setup.space.names, subject.truth, strict=True)
        listing = ", ".join(f"{name} {value:.3g}" for name, value in values)
        warn(f"{subject.name}: narrower bounds need fewer observers. The log suggests {listing}.")
    moved = arguments.output and arguments.output.resolve().parent != config.directory.resolve()
    if ":" in config.model and moved:
        warn(f"{arguments.output} needs the model's module beside it, or on the Python path.")
    if arguments.json:
        figures = {key: value for key, value in vars(found).items() if key != "subjects"}
        figures["excitation"] = {name: asdict(each) for name, each in found.excitation.items()}
        print(to_json({"format": 1, **figures, "proof": counts and asdict(counts)}))
    else:
        show(*_described(found, counts), *[f"Wrote {arguments.output}."] * bool(arguments.output))


def _text(config: Config, found: Sizing, output: Path) -> str:
    settings: dict[str, Any] = config.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for key in set(PATH_KEYS).intersection(settings):
        settings[key] = os.path.relpath(settings[key], output.resolve().parent)
    settings.pop("terms", None)  # only the adaptive policy chooses any
    document = {"/**": {"ros__parameters": settings | {"sampling": found.sampling}}}
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _described(found: Sizing, counts: proof.Proof | None) -> Iterator[str]:
    for name, each in found.excitation.items():
        weak = " and ".join(key for key, part in each.direction.items() if abs(part) > 0.3)
        floors = ", ".join(f"{key} {_plain(floor)}" for key, floor in each.floor.items())
        growth = (
            f"grows along every direction, and least with {weak}: by {_plain(each.growth)} times "
            "the squared error"
            if each.growth
            else f"grows along every direction in most windows, but in some not with {weak}"
        )
        yield f"{name}: over {each.window:g} s the output error {growth}."
        yield f"  The floor that the noise sets, as fractions of the ranges: {floors}."
    yield "Settings: " + ", ".join(f"{key} {value}" for key, value in found.sampling.items()) + "."
    yield (
        f"By trial: each of {found.trials} runs around the estimate is within {found.margin:g} "
        f"after {found.seconds:.0f} s, and within {found.precision:.2g} after "
        f"{found.duration:.0f} s. The bank takes {_plain(100 * found.core_share)} % of a core."
    )
    yield GUARANTEE
    if counts:
        yield (
            f"The proofs' own counts, with the paper's forgetting of {proof.FORGETTING}, window of "
            f"{proof.WINDOW} steps and zoom of {proof.ZOOM}, and from this log an excitation of "
            f"{counts.excitation:.3g} and a gain of {counts.gain:.3g}: {counts.static:,} observers "
            f"if static, and {counts.dynamic:,} if dynamic. For a margin of {proof.MARGIN:g} in p "
            f"they are {counts.static_at_3:,} and {counts.dynamic:,}; the paper has "
            f"{proof.PAPER['static']} and {proof.PAPER['dynamic']}, from constants that it does "
            "not give."
        )


def _plain(number: float) -> str:
    return np.format_float_positional(number, 2, fractional=False, trim="-")
