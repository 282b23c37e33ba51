"""`simulate`: a log with known true values."""

import argparse
from pathlib import Path

from ..config.loading import load_config
from ..evaluation.simulation import Simulator
from ..logs.bags.writer import write_simulation
from ..logs.csv_writer import write_csv
from .options import add_config, check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="LOG",
        help="a .csv, .mcap or .db3 file, or a bag folder",
    )


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output], [arguments.config])
    config = load_config(arguments.config)
    simulator = Simulator(config)
    if arguments.output.suffix.lower() == ".csv":
        write_csv(arguments.output, simulator.batches())
    else:
        topic = "/" + (config.topic or "joint_states").lstrip("/")
        write_simulation(arguments.output, simulator.batches(), simulator.layout, topic)
    print(f"Wrote {config.simulation.duration:g} s to {arguments.output}. The true values are:")
    for name, truth in simulator.truth.items():
        print(f"  {name}:", ", ".join(f"{key} {value:.5g}" for key, value in truth.items()))
