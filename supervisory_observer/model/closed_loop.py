"""Simulates a robot under its controllers, from the set points of a trajectory.

Terms of the velocity alone or of the position alone are tabulated from their own definitions. Those
that have a state or depend on the load are in `step` by name. One that scales friction with a
signal does so at that signal's mean over the run. `left_out` names any others.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..data.batch import SETPOINT
from ..data.controller import ABSENT
from ..data.controller.integral import INTEGRAL
from ..data.motion import Motion
from ..data.trajectory import Trajectory, end_to_end
from . import step as integrator
from .commands import SETPOINT_DELAY, followed, gains_in, in_force, simulation_step, time_grid
from .coupling import COUPLINGS
from .dynamics import differentiated, link_states
from .equation import Equation
from .loads import CARRIED, URDF
from .parameters import Parameters
from .robot import Robot
from .term import Role
from .terms import LAGS, ripple

JointValues = Mapping[str, float]
"""The values of a joint's parameters, and of its controller's."""
PLAIN_CONTROLLER = MappingProxyType(
    {**ABSENT, SETPOINT_DELAY: 0.0}
    | {"lower_stop": -math.inf, "upper_stop": math.inf, "stop_stiffness": 0.0}
)
"""A controller's parameters, each at the value that it has while nothing is known of it."""
POINTS = 512
"""The length of a table."""
_SHARES = np.linspace(0, 1, POINTS)
_VELOCITIES = np.outer([1, -1], np.linspace(1e-6, 1, POINTS) ** 2).ravel()
_STEPPED = {"inertia", "load_friction", "load_asymmetry", "presliding", "flexibility", "gain_error"}
_STEPPED |= {"urdf", "payload", *LAGS, *(term.name for term in COUPLINGS)}


def left_out(robot: Robot, values: JointValues) -> list[str]:
    """Return the terms of a joint's model that a simulation does not have."""
    model = robot.joint_model
    equation = model.rigid_equation
    present = equation.at(equation.at_constant({}, model.completed(values)))
    tabulated = [term for equation in _tabulated(present) for term in equation.terms]
    return [
        term.name
        for term in present.definitions
        if term.signals
        or not (term in tabulated or term.name in _STEPPED or term.parameters[0].passing)
    ]


def simulate(robot: Robot, parameters: Parameters, run: Trajectory) -> dict[str, Vector]:
    """Return the position of each joint with set points, from rest at the run's first position.

    The other joints stay where they begin. The run's own gains take the place of the parameters'.
    """
    names = [name for name in robot.joints if name in run.having(SETPOINT)]
    step = simulation_step(run)
    values = [_completed(robot, parameters.joints[name], run, name) for name in names]
    rows, tables, wanted, couplings = [], [], [], []
    for j, (name, own) in enumerate(zip(names, values, strict=True)):
        row, table = tabulate(robot, own, *reach([run], name))
        rows.append(row)
        tables.append(table)
        wanted.append(np.transpose(followed(run, name, step, own)))
        for term, drive in zip(COUPLINGS, robot.joints[name].drives, strict=False):
            if drive:
                ratios = [drive.get(other, other == name) for other in names]
                couplings.append([j, *(own[key] for key in term.linear), *ratios])
    links = robot.links
    start = dict(zip(run.joints, np.nan_to_num(run.signals["position"][0]), strict=True))
    moved = np.array([[joint == name for joint in links.joints] for name in names], dtype=float)
    held = [0.0 if joint in names else start.get(joint, 0.0) for joint in links.joints]
    mapping = np.vstack([moved @ links.mapping[:-1], np.append(held, 1.0) @ links.mapping])
    borne = [_borne(robot, parameters, name, run) for name in names]
    fingerprints = [each.tobytes() for each in borne]
    _, first, felt = np.unique(fingerprints, return_index=True, return_inverse=True)
    positions = integrator.rollout(
        np.array(rows),
        np.array(tables),
        np.array(couplings, dtype=float).reshape(-1, 5 + len(names)),
        np.array([start[name] for name in names]),
        np.array([run.series(INTEGRAL, name)[0] for name in names]),
        np.ascontiguousarray(np.stack(wanted, axis=1)),
        links.tree,
        mapping,
        links.gravity,
        np.array(borne)[first],
        felt,
        np.empty((0, 0, 0)),
        step,
    )
    grid = time_grid(run, step)
    return {n: np.interp(run.time, grid, x) for n, x in zip(names, positions.T, strict=True)}


def simulate_alone(
    row: Vector,
    table: Matrix,
    start: float,
    integral: float,
    command: Matrix,
    loads: Matrix,
    step: float,
) -> Vector:
    """Return one joint's position at each step, under loads from `recorded_loads`. The columns of
    `command` are the fields of a `Command`."""
    none = np.empty((0, 0))
    state, commands = np.array([[start], [integral]]), command[:, None]
    joint = row[None], table[None], none, state[0], state[1], commands
    no_links = none, none, np.zeros(3), np.empty((0, 0, 0)), np.zeros(1, np.int64)
    return integrator.rollout(*joint, *no_links, loads[:, None], step)[:, 0]


def recorded_loads(robot: Robot, parameters: Parameters, run: Trajectory) -> dict[str, Matrix]:
    """Return, for each joint and step, the links' inertia against its own acceleration, and the
    rest of their load as the recorded motion has it. The joint can then be simulated alone."""
    step, links = simulation_step(run), robot.links
    middles = time_grid(run, step)[1:] - step / 2
    loads = {name: np.zeros((len(middles), 2)) for name in robot.joints}
    if not links:
        return loads
    coarse = run.part(slice(None, None, max(round(step / run.step), 1)))
    states, time = _from_rest(robot, coarse), coarse.time
    still = states[:, :, :1] * np.reshape([1.0, 0.0, 0.0], (3, 1, 1))
    some, found = slice(None, None, max(round(0.05 / coarse.step), 1)), {}
    for name in robot.joints:
        bodies, slot = _borne(robot, parameters, name, run), links.joints.index(name)
        if (key := bodies.tobytes()) not in found:
            efforts = links.efforts(states, bodies[None])[:, 0]
            weights = links.efforts(still, bodies[None])[:, 0, 0]
            found[key] = efforts, links.inertias(states[0][:, some], bodies), weights
        inertia = np.interp(time, time[some], found[key][1][slot])
        signals = inertia, found[key][0][slot] - inertia * states[2, slot]
        loads[name] = np.column_stack([np.interp(middles, time, signal) for signal in signals])
        # The first step's load is the one to hold, so the second takes the rest of it.
        loads[name][:2, 1] += (loads[name][0, 1] - found[key][2][slot]) * np.array([-1, 1])
    return loads


def _from_rest(robot: Robot, run: Trajectory) -> Cube:
    """Return the links' states in a run that begins from rest, as a simulation does. The run is
    mirrored at its start, so that no filter moves a part of a first jolt to before it."""
    positions, lead = run.signals["position"], len(run) - 1
    both = replace(run, signals={"position": np.vstack([positions[:0:-1], positions])})
    return link_states(robot.links, differentiated(both, robot))[:, :, lead:]


def recorded_weights(robot: Robot, run: Trajectory) -> dict[str, Vector]:
    """Return, for each joint and step, the effort that holds the described links still."""
    step, links = simulation_step(run), robot.links
    middles = time_grid(run, step)[1:] - step / 2
    if not links:
        return dict.fromkeys(robot.joints, 0 * middles)
    coarse = run.part(slice(None, None, max(round(0.02 / run.step), 1)))
    states = np.zeros((3, len(links.joints), len(coarse)))
    states[0] = np.nan_to_num([coarse.series("position", name) for name in links.joints])
    efforts = dict(zip(links.joints, links.efforts(states, links.bodies[None])[:, 0], strict=True))
    return {name: np.interp(middles, coarse.time, efforts[name]) for name in robot.joints}


def _completed(robot: Robot, values: JointValues, run: Trajectory, joint: str) -> dict[str, float]:
    """Return all of a joint's values, with the run's own gains and at its mean temperature."""
    model = robot.joint_model
    further = (name for name in model.layout.optional_outputs if joint in run.having(name))
    means = {name: float(np.nanmean(run.series(name, joint))) for name in further}
    values = model.rigid_equation.at_constant(means, model.completed(values))
    return {**PLAIN_CONTROLLER, **in_force(run, joint, values)}


def reach(runs: Sequence[Trajectory], joint: str) -> tuple[float, float, float]:
    """Return the lowest and the highest position and the top speed that a joint's tables cover."""
    signals = ("position", SETPOINT) if gains_in(runs[0], "kp").get(joint) != 0 else ("position",)
    positions = np.concatenate([end_to_end(runs, name, joint) for name in signals])
    margin = 0.2 * np.ptp(positions) + 0.01
    speed = max(np.abs(np.diff(run.series("position", joint))).max() / run.step for run in runs)
    return positions.min() - margin, positions.max() + margin, 2 * speed + 0.1


def tabulate(
    robot: Robot, values: JointValues, first: float, last: float, top: float
) -> tuple[Vector, Matrix]:
    """Return a joint's row of the integrator's `drives` and `tables`, within this `reach`."""
    lag = max(sum(values[name] for name in LAGS), 0.0)
    extent = {"top_speed": top, "first_position": first, "last_position": last}
    values = {**values, "lag": lag, **extent}
    velocity, positions = top * _VELOCITIES, first + (last - first) * _SHARES
    friction, load = (each.at(values) for each in _tabulated(robot.joint_model.rigid_equation))
    dry = friction.effort(Motion.of(0.0, velocity, 0.0), values) - values["viscous"] * velocity
    table = np.append(dry, load.effort(Motion.of(positions, 0.0, 0.0), values) + 0 * positions)
    return np.array([values[name] for name in integrator.VALUES]), table.reshape(3, POINTS)


@functools.lru_cache(maxsize=8)
def _tabulated(equation: Equation) -> tuple[Equation, Equation]:
    """Return the terms of the velocity alone, and those of the joint's own position alone."""
    loads = (term for term in equation.terms if term.role is Role.LOAD or term is ripple.TERM)
    return equation.of(Role.FRICTION), Equation(t for t in loads if t not in (URDF, CARRIED))


def _borne(robot: Robot, parameters: Parameters, joint: str, run: Trajectory) -> Matrix:
    """Return the bodies that a joint bears in a run, which may be without the payload."""
    own = parameters.joints[joint].items()
    values = {name: x for name, x in own if run.loaded or name not in CARRIED.linear}
    return robot.loaded_bodies(replace(parameters, joints={joint: values}), joint)
