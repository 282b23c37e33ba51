"""`simulate`: a log with known true values."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from ..compiled import Cube, Vector
from ..config.loading import load_config
from ..config.schema import Config
from ..data.logs.bags.writer import write_simulation
from ..data.logs.csv_writer import write_csv
from ..data.logs.log import Request
from ..data.logs.opening import read_log
from ..data.transport import transport_for
from ..errors import LogError
from ..model.configured import description_warnings
from ..outputs import check_outputs, is_simulated
from ..paper.model import Layout
from ..simulation.simulator import Simulator
from .display import warn
from .options import add_config, add_force


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    help_text = "a .csv, .mcap or .db3 file, or a bag folder"
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="LOG", help=help_text)
    parser.add_argument(
        "--trajectory", type=Path, metavar="FILE.csv", help="one from excite, for an arm to repeat"
    )
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    inputs = [arguments.config, arguments.trajectory]
    check_outputs([(arguments.output, is_simulated)], inputs, arguments.force)
    config = load_config(arguments.config)
    simulator = Simulator(config, arguments.trajectory and _repeated(arguments.trajectory, config))
    for warning in description_warnings(config):
        warn(warning)
    if arguments.output.suffix.lower() == ".csv":
        write_csv(arguments.output, simulator.batches())
    else:
        layout, batches = simulator.model.layout, simulator.batches()
        write_simulation(arguments.output, batches, layout, transport_for(layout), config.topic)
    print(f"Wrote {config.simulation.duration:g} s to {arguments.output}. The true values are:")
    for name, truth in simulator.truth.items():
        print(f"  {name}:", ", ".join(f"{key} {value:.5g}" for key, value in truth.items()))


def _repeated(path: Path, config: Config) -> Callable[[Vector], Cube]:
    layout = Layout((), (), (), ("position", "velocity", "acceleration"))
    try:
        batches = list(read_log(path, Request(config.joints, layout)))
    except LogError as error:
        reason = str(error).partition(" Name one")[0]  # there is no --column here
        message = f"--trajectory takes a file from excite, for these joints. {reason}"
        raise LogError(message) from error
    stamps = np.concatenate([batch.stamps for batch in batches])
    pieces = [[batch.of(j, layout.outputs)[1] for j in config.joints] for batch in batches]
    table = np.concatenate(pieces, axis=1)
    if len(stamps) < 2 or (np.diff(stamps) <= 0).any() or not np.isfinite(table).all():
        raise LogError(f"{path}: a trajectory needs rising times and no missing value.")
    times = (stamps - stamps[0]) * 1e-9
    curve = make_interp_spline(times, table.T, k=1, axis=1)
    return lambda time: np.array(curve(time % times[-1]))
