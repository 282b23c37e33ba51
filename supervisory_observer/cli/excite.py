"""`excite`: a trajectory that shows the parameters."""

import argparse
from pathlib import Path

import numpy as np
import yaml
from matplotlib.figure import Figure

from ..arm.description import dynamics_of, urdf_of
from ..arm.information import EXCITABLE, Information
from ..arm.link_information import LINKS, LinkInformation
from ..arm.trajectory import Cost, Limits, design
from ..assembly import joint_names, model_of, space_of
from ..config.loading import load_config
from ..config.schema import Config
from ..core.compiled import Cube, Matrix, Vector
from ..errors import SupervisoryObserverError, choices
from ..files import replacing, write_text
from ..logs.csv_writer import write_csv
from ..signals.batch import Batch
from .options import add_config, assignment, positive
from .outputs import add_force, beginning_with, beside, check_outputs, is_trajectory

LIMITS = ("lower", "upper", "velocity", "acceleration", "start")
CHANNELS = ("position", "velocity", "acceleration")
POINT_PERIOD = 0.02
HEADING = "# trajectory_msgs/JointTrajectory."
CAUTION = "It is not checked for collisions or effort limits. Nothing was sent to a robot."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE.csv",
        help="a .yaml and a .png go beside it",
    )
    add(
        "--period",
        type=positive,
        default=10.0,
        metavar="SECONDS",
        help="from rest to rest (default: 10)",
    )
    add(
        "--limit",
        type=assignment,
        action="append",
        default=[],
        metavar="[JOINT/]NAME=VALUE",
        help="acceleration; lower, upper, velocity (default: the URDF's); start (default: midway)",
    )
    add(
        "--parameters",
        nargs="+",
        metavar="NAME",
        help="those to pin down, such as viscous or links (default: all that are estimated)",
    )
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    paths = [arguments.output.with_suffix(suffix) for suffix in (".csv", ".yaml", ".png")]
    config = load_config(arguments.config)
    kinds = (is_trajectory, beginning_with(HEADING), beside(paths[1], HEADING))
    check_outputs(zip(paths, kinds, strict=True), [arguments.config, config.urdf], arguments.force)
    if config.model != "rigid_joint":
        raise SupervisoryObserverError(
            "model: excite is for rigid_joint. A chirp suits a flexible one."
        )
    if not 1 <= arguments.period <= 600:
        raise SupervisoryObserverError("--period: it must be from 1 to 600 s.")
    limits, cost = _aim(config, arguments.parameters, arguments.limit)
    splines = design(limits, arguments.period, cost)

    def sampled(step: float) -> tuple[Vector, Cube]:
        time = np.linspace(0, arguments.period, round(arguments.period / step) + 1)
        return time, np.stack([spline.motion(time) for spline in splines], axis=2)

    _write_table(paths[0], config.joints, *sampled(max(config.sample_time, 0.001)))
    _write_message(paths[1], config.joints, *sampled(POINT_PERIOD))
    _draw(paths[2], config.joints, *sampled(POINT_PERIOD))
    print(f"Wrote {paths[0]}, {paths[1]} and {paths[2]}.")
    print(f"The motion starts and ends at rest, and can be repeated. {CAUTION}")


def _aim(
    config: Config, chosen: list[str] | None, given: list[tuple[str, float]]
) -> tuple[list[Limits], Cost]:
    estimated = {
        name: space_of(config, model_of(config), name).names for name in joint_names(config)
    }
    dynamics = dynamics_of(config)
    valid = [name for name in EXCITABLE if any(name in names for names in estimated.values())]
    options = [*valid, *[LINKS] * bool(dynamics)]
    for name in set(chosen or ()).difference(options):
        raise SupervisoryObserverError(
            f"--parameters: '{name}' cannot be chosen. {choices(name, options)}"
        )
    if idle := [joint for joint, names in estimated.items() if not set(names) & set(valid)]:
        raise SupervisoryObserverError(f"bounds: '{idle[0]}' has none of {', '.join(EXCITABLE)}.")
    limits, chosen = (
        _limits(config, given),
        chosen or (options if config.links == "estimated" else valid),
    )
    costs: list[Cost] = []
    if set(chosen) & set(valid):
        costs.append(Information(estimated, chosen, limits, dynamics))
    if LINKS in chosen and dynamics:
        costs.append(LinkInformation(dynamics, config.joints, limits))

    def total(motion: Cube, joint: int) -> tuple[float, Matrix]:
        values, gradients = zip(*(cost(motion, joint) for cost in costs), strict=True)
        return sum(values), np.sum(gradients, axis=0)

    return limits, total


def _limits(config: Config, given: list[tuple[str, float]]) -> list[Limits]:
    urdf = urdf_of(config)
    known = {name: urdf.limits(name) if urdf else {} for name in config.joints}
    for key, value in sorted(given, key=lambda pair: "/" in pair[0]):
        joint, _, name = key.rpartition("/")
        if name not in LIMITS or (joint and joint not in known):
            options = choices(joint, known) if name in LIMITS else choices(name, LIMITS)
            raise SupervisoryObserverError(f"--limit {key}: there is no such limit. {options}")
        for each in [joint] if joint else known:
            known[each][name] = value
    limits = []
    for joint, own in known.items():
        if missing := [name for name in LIMITS[:4] if name not in own]:
            raise SupervisoryObserverError(f"'{joint}' needs --limit {missing[0]}=VALUE.")
        limits.append(limit := Limits(**{"start": (own["lower"] + own["upper"]) / 2} | own))
        inside = limit.lower <= limit.start <= limit.upper and limit.lower < limit.upper
        if not (inside and limit.velocity > 0 and limit.acceleration > 0):
            raise SupervisoryObserverError(
                f"--limit: those of '{joint}' leave no room to move: {own}."
            )
    return limits


def _write_table(path: Path, joints: tuple[str, ...], time: Vector, motion: Cube) -> None:
    columns = {
        name: dict(zip(CHANNELS, motion[:, :, j], strict=True)) for j, name in enumerate(joints)
    }
    write_csv(path, [Batch(np.rint(time * 1e9).astype(np.int64), columns)])


def _write_message(path: Path, joints: tuple[str, ...], time: Vector, motion: Cube) -> None:
    points = [
        dict(zip(("positions", "velocities", "accelerations"), motion[:, k].tolist(), strict=True))
        | {
            "time_from_start": dict(
                zip(("sec", "nanosec"), divmod(round(t * 1e9), 10**9), strict=True)
            )
        }
        for k, t in enumerate(time.tolist())
    ]
    message = {"joint_names": list(joints), "points": points}
    text = yaml.safe_dump(message, sort_keys=False, default_flow_style=None, width=200)
    write_text(path, f"{HEADING} {CAUTION}\n{text}")


def _draw(path: Path, joints: tuple[str, ...], time: Vector, motion: Cube) -> None:
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, channel, values in zip(
        figure.subplots(3, sharex=True), CHANNELS, motion, strict=True
    ):
        lines = axes.plot(time, values, lw=1.2)
        axes.set(ylabel=f"{channel} (SI)", xlim=(0, time[-1]))
        axes.grid(color="0.9")
    axes.set_xlabel("time (s)")
    figure.legend(
        lines, [name.replace("$", r"\$") for name in joints], loc="outside upper center", ncols=4
    )
    with replacing(path) as draft:
        figure.savefig(draft, dpi=110)
