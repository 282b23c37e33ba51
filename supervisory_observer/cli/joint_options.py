"""Arguments that say what a log's joints are, for the commands that make a configuration."""

import argparse
from pathlib import Path
from typing import Any

from ..errors import ConfigError
from ..identification.partial import for_the_drives_alone
from ..model.description import description_key, read_description
from .options import assignment

ALL = "*"


def add_joint_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the joints are").add_argument
    add("--urdf", type=Path, help="the robot's description, whose links are then estimated too")
    add("--mjcf", type=Path, metavar="ROBOT.xml", help="the same as a MuJoCo file")
    help_text = "keep the description's links as they are, and fit the drives alone"
    add("--drives-only", action="store_true", help=help_text)
    some: dict[str, Any] = {"type": _names, "nargs": "?", "const": [ALL], "default": []}
    some |= {"metavar": "JOINT,..."}
    add("--prismatic", **some, help="these joints slide; without names, all do")
    add("--no-gravity", **some, help="these joints bear no gravity; without names, none does")
    help_text = "the only terms that may join inertia, viscous, coulomb and offset, or none"
    add("--terms", type=_names, metavar="TERM,...", help=help_text)
    help_text = "these joints count the other way than the description's axes"
    add("--reversed", type=_names, action="extend", default=[], metavar="JOINT,...", help=help_text)
    help_text = "the joints that numbered columns stand for, if that is not the description's order"
    add("--order", type=_names, default=[], metavar="JOINT,...", help=help_text)
    help_text = "these joints have no motor. One with an effort of zero is recognised as such"
    add("--passive", type=_names, action="extend", default=[], metavar="JOINT,...", help=help_text)
    help_text = (
        "these links touch something, as a point or with LINK=flat. Contact flags name theirs"
    )
    add("--contact", type=_names, action="extend", default=[], metavar="LINK,...", help=help_text)
    help_text = "the link or site that has the IMU's frame, or none to leave the IMU out"
    add("--imu", metavar="FRAME", help=help_text)
    add(
        "--zero-offset",
        type=assignment,
        action="append",
        default=[],
        metavar="JOINT=ANGLE",
        help="what a joint reads where the description has its zero, in rad or m. Repeat it",
    )


def joint_settings(arguments: argparse.Namespace, path: Path | None) -> dict[str, Any]:
    """Return the joint options as dotted keys of the configuration. `path` is any description."""
    if path and (arguments.prismatic or arguments.no_gravity):
        key, kind = description_key(path), read_description(path).kind
        raise ConfigError(f"--prismatic, --no-gravity: with --{key}, the {kind} says that.")
    settings: dict[str, Any] = {f"{_of(name)}prismatic": True for name in arguments.prismatic}
    for name in arguments.no_gravity:
        settings |= {f"{_of(name)}known.gravity_{part}": 0.0 for part in ("sin", "cos")}
    settings |= for_the_drives_alone(path) if arguments.drives_only else {}
    if arguments.terms:
        settings["allowed_terms"] = [name for name in arguments.terms if name != "none"]
    settings |= {f"{_of(name)}reversed": True for name in arguments.reversed}
    settings |= {f"joint.{name}.passive": True for name in arguments.passive}
    for link, _, kind in (text.partition("=") for text in arguments.contact):
        settings[f"contacts.{link}"] = kind or "auto"
    if arguments.imu:
        settings["imu"] = None if arguments.imu == "none" else arguments.imu
    settings |= _in_order(arguments.order, path) if arguments.order else {}
    return settings | {f"{_of(name)}zero_offset": zero for name, zero in arguments.zero_offset}


def _in_order(order: list[str], urdf: Path | None) -> dict[str, str]:
    """Return the keys under which the joints that a reader takes in the URDF's order are these."""
    if not urdf:
        raise ConfigError(
            "--order: it needs --urdf or --mjcf. A configuration lists them as joints."
        )
    described = read_description(urdf)
    usual = [name for name in described.driven if name in order]
    if sorted(usual) != sorted(order):
        wrong = next(name for name in order if name not in usual or order.count(name) > 1)
        raise ConfigError(
            f"--order: '{wrong}' is no joint of the {described.kind}, or is there twice."
        )
    return {f"joint.{a}.logged_as": b for a, b in zip(order, usual, strict=True) if a != b}


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _of(joint: str) -> str:
    return "" if joint == ALL else f"joint.{joint}."
