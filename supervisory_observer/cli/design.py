"""`design`: observer gains from the paper's LMI."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..config.gains_file import HEADING, write_gains
from ..config.loading import load_config
from ..config.schema import Config
from ..errors import DesignError
from ..model.bounds import configured_space
from ..model.configured import configured_robot
from ..model.robot import Robot
from ..outputs import beginning_with, check_outputs
from ..paper.gains import certificate
from ..paper.gains.inequality import Inequality
from ..paper.gains.synthesis import solve
from ..paper.models.base import Setup
from ..paper.space import Space
from ..results.writer import to_json
from .options import add_config, add_force, add_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="GAINS", help="the gains file to write"
    )
    add_json(parser)
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    outputs = [(arguments.output, beginning_with(HEADING))]
    check_outputs(outputs, [arguments.config], arguments.force)
    config = load_config(arguments.config)
    robot = configured_robot(config.model_copy(update={"gains_file": None}))
    model = robot.model
    setup = Setup(config.sample_time, _covering_space(config, robot))
    form = model.sector_form(setup, config.design.decay_rate)
    rho = math.exp(-2 * form.decay_rate * config.sample_time) if form.decay_rate else 0.5
    if not 1e-9 < rho < 1:
        raise DesignError("design.decay_rate: it is out of all proportion to the sample time.")
    inequality = Inequality(form, rho, config.design.kappa_x)
    solution = solve(inequality, config.design.measurement_weight)
    noise = (config.noise.input, config.noise.measurement)
    bounds = certificate.state_error_bounds(inequality, solution, *noise).tolist()
    figures = {
        "objective": solution.kappa_v + config.design.measurement_weight * solution.kappa_w,
        "kappa_v": solution.kappa_v,
        "kappa_w": solution.kappa_w,
        "decay_rate": certificate.decay_rate(inequality, solution, config.sample_time),
        "state_error_bound": dict(zip(model.layout.states, bounds, strict=True)),
        "largest_eigenvalue": float(certificate.violations(inequality, solution).max()),
        "points": len(inequality.pairs),
        "gridded": not inequality.exact,
    }
    if arguments.output:
        gains = certificate.observer_gains(inequality, solution)
        write_gains(arguments.output, config, setup, gains, figures)
    print(to_json({"format": 1, **figures}) if arguments.json else _describe(figures, noise))


def _covering_space(config: Config, robot: Robot) -> Space:
    """Return the smallest box around every joint's bounds, so that one gains file serves all."""
    each = [configured_space(config, robot, name).ranges for name in robot.joints]
    ends = {name: np.array([ranges[name] for ranges in each]) for name in each[0]}
    box = {name: (float(values.min()), float(values.max())) for name, values in ends.items()}
    known = {name: lower for name, (lower, upper) in box.items() if lower == upper}
    return Space.from_bounds({n: bounds for n, bounds in box.items() if n not in known}, known)


def _describe(figures: dict[str, Any], noise: tuple[float, float]) -> str:
    errors = ", ".join(f"{name} {x:.3g}" for name, x in figures["state_error_bound"].items())
    where = (
        "The model is not affine in its parameters, so the result is only checked at "
        "{points} grid points and not between them."
        if figures["gridded"]
        else "It holds at the {points} vertices, and so for all parameters within the bounds."
    )
    return (
        "Objective {objective:.6g}, with kappa_v {kappa_v:.5g} and kappa_w {kappa_w:.5g}.\n"
        "The LMI's largest eigenvalue is {largest_eigenvalue:.2g}. " + where + "\n"
        "The state error has a decay rate of at least {decay_rate:.4g} 1/s.\n"
    ).format(**figures) + (
        f"With noise bounds of {noise[0]:g} on the input and {noise[1]:g} on the measurement, the "
        f"state-error bound at the true parameters is: {errors}."
    )
