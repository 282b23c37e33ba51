"""Arguments that several commands share."""

import argparse
import math
from pathlib import Path

from ..config.schema import Config
from ..data.logs.log import ColumnRule, Request
from ..identification.request import request_for


def add_config(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument("--config", type=Path, required=required, help="a ROS parameter file")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print the result as JSON, and only that"
    )


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--force", action="store_true", help="replace a file that is no earlier output of this kind"
    )


def add_log_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the log")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=SOURCE[*FACTOR]",
        help="where a table has a channel: a column's name or number from 0, and a factor to SI "
        "units, as in effort=current*0.8 or elbow/position=3. Repeat it for each channel. It also "
        "picks an interface of a DynamicJointState.",
    )
    group.add_argument(
        "--sample-rate", type=positive, metavar="HZ", help="the rate of a table that has no time"
    )
    group.add_argument("--topic", help="the topic with the measurements, if there are several")
    group.add_argument(
        "--input-topic", help="a bag's topic with the commanded effort (default: input)"
    )
    group.add_argument("--imu-topic", help="a bag's topic with the base's IMU, if it has several")


def log_request(arguments: argparse.Namespace, config: Config | None) -> Request:
    """Return what to read from a log, by the options and any configuration."""
    rules = tuple(map(ColumnRule.parse, arguments.column))
    given = Request(
        rules=rules,
        topic=arguments.topic,
        input_topic=arguments.input_topic,
        imu_topic=arguments.imu_topic,
        sample_rate=arguments.sample_rate,
    )
    return given if config is None else request_for(config, given)


def positive(text: str) -> float:
    """Parse an argument that has to be a positive, finite number."""
    value = float(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return value


def assignment(text: str) -> tuple[str, float]:
    """Parse an argument of the form NAME=NUMBER."""
    name, _, value = text.rpartition("=")
    if not name or not math.isfinite(float(value)):
        raise argparse.ArgumentTypeError(f"write NAME=NUMBER, not {text}")
    return name, float(value)


def finite(text: str) -> float:
    """Parse an argument that has to be a finite number."""
    if not math.isfinite(value := float(text)):
        raise argparse.ArgumentTypeError(f"{text} is not a finite number")
    return value
