"""From a model's values to a simulation of its runs.

Terms of the velocity alone or of the position alone are tabulated from their own definitions. The
integrator has the others by name, but for those in `LEFT_OUT`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..compiled import Matrix, Vector
from ..data.motion import Motion
from ..data.signals.differentiation import motion_of
from ..fit.positions.runs import Run
from . import step as integrator
from .coupling import COUPLINGS
from .equation import Equation
from .loads import GAIN
from .newton_euler import links_of
from .term import Role
from .terms import LAGS, TERMS, ripple
from .transmission import Drive

if TYPE_CHECKING:
    from .dynamics import Dynamics

Values = Mapping[str, float]
"""Of a joint's parameters, as `rigid_joint` names them, and of its controller's."""

LEFT_OUT = ("backlash",)
SETPOINT_DELAY = "setpoint_delay"
"""Results call it the controller's `delay`. Here that name is the effort's."""
ABSENT = {p.name: p.default or 0.0 for p in Equation([*TERMS, GAIN, *COUPLINGS]).parameters}
ABSENT |= {"urdf_scale": 1.0, "kd": 0.0, SETPOINT_DELAY: 0.0, "stop_stiffness": 0.0}
ABSENT |= {"effort_limit": math.inf, "rate_limit": math.inf}
ABSENT |= {"lower_stop": -math.inf, "upper_stop": math.inf}
POINTS = 512
_FRICTION = Equation(TERMS).of(Role.FRICTION)
_OF_THE_POSITION = Equation([*Equation(TERMS).of(Role.LOAD).terms, ripple.TERM])


@dataclass(frozen=True)
class Plant:
    """Joints that move together, with the links between them if there is an `arm`."""

    values: Mapping[str, Values]
    arm: "Dynamics | None" = None
    drives: Mapping[str, Sequence[Drive]] = field(default_factory=dict)

    def simulated(self, run: Run) -> dict[str, Vector]:
        """At the run's times, from rest at its first position. Joints without set points stay
        there."""
        names, step = [name for name in self.values if name in run.setpoint], run.step
        values = [in_force(self.values[name], run, name) for name in names]
        rows, tables = zip(*map(drive_of, values, [run] * len(names), names), strict=True)
        targets = np.column_stack(list(map(targets_of, values, [run] * len(names), names)))
        start = np.array([run.position[name][0] for name in names])
        couplings = [
            [
                j,
                *(own[key] for key in term.linear),
                *(drive.get(other, other == name) for other in names),
            ]
            for j, (name, own) in enumerate(zip(names, values, strict=True))
            for term, drive in zip(COUPLINGS, self.drives.get(name, ()), strict=False)
            if drive
        ]
        table = np.array(couplings, dtype=float).reshape(-1, 5 + len(names))
        positions = integrator.together(
            np.array(rows), np.array(tables), start, targets, *self._links(run, names), table, step
        )
        grid = run.grid(step)
        return {n: np.interp(run.time, grid, x) for n, x in zip(names, positions.T, strict=True)}

    def _links(self, run: Run, names: Sequence[str]) -> tuple[Matrix, Matrix, Vector]:
        if not (arm := self.arm):
            return np.empty((0, 0)), np.empty((len(names) + 1, 0)), np.zeros(3)
        chain = arm.chain()
        held = [
            run.position[n][0] if n in run.position and n not in names else 0.0 for n in arm.names
        ]
        moved = [chain.ratios[:, arm.names.index(name)] for name in names]
        mapping = np.array([*moved, chain.offsets + chain.ratios @ held])
        return links_of(chain, arm.bodies), mapping, chain.gravity


def in_force(values: Values, run: Run, joint: str) -> dict[str, float]:
    """With the run's own gains, where it has any."""
    own = {**ABSENT, **values}
    return own | {"kp": run.kp.get(joint, own.get("kp", 0.0)), "kd": run.kd.get(joint, own["kd"])}


def targets_of(values: Values, run: Run, joint: str) -> Vector:
    return run.targets(joint, run.step, values[SETPOINT_DELAY], values["rate_limit"])


def drive_of(values: Values, run: Run, joint: str) -> tuple[Vector, Matrix]:
    """A joint's row of the integrator's `drives`, and of its `tables`."""
    ends = [f(signal[joint]) for f in (np.min, np.max) for signal in (run.position, run.setpoint)]
    margin = 0.2 * (max(ends) - min(ends)) + 0.01
    top = 2 * np.abs(np.diff(run.position[joint])).max() / run.period + 0.1
    more = {
        "lag": max(sum(values[name] for name in LAGS), 0.0),
        "load_scale": values["urdf_scale"] * (1 + values["gain_error"]),
        "top_speed": top,
        "first_position": min(ends) - margin,
        "last_position": max(ends) + margin,
    }
    speeds = top * np.linspace(1e-6, 1, POINTS) ** 2
    velocity = np.concatenate([speeds, -speeds])
    friction = _FRICTION.at(values).effort(Motion.of(0.0, velocity, 0.0), values)
    positions = np.linspace(more["first_position"], more["last_position"], POINTS)
    load = _OF_THE_POSITION.at(values).effort(Motion.of(positions, 0.0, 0.0), values)
    table = np.append(friction - values["viscous"] * velocity, load + 0 * positions)
    row = np.array([more[name] if name in more else values[name] for name in integrator.VALUES])
    return row, table.reshape(3, POINTS)


def loads_along(arm: "Dynamics | None", run: Run) -> dict[str, Matrix]:
    """For each driven joint and step: the links' load as the recorded motion has it, but for this
    joint's own acceleration, and their inertia against that. The joint can then be simulated
    alone."""
    middles = run.grid(run.step)[1:] - run.step / 2
    if arm is None:
        return dict.fromkeys(run.setpoint, np.zeros((2, len(middles))))
    time = run.grid(max(run.period, run.step))
    states = np.zeros((3, len(time), len(arm.names)))
    for slot, name in enumerate(arm.names):
        if name in run.position:
            motion = motion_of(np.interp(time, run.time, run.position[name]), float(time[1]))
            states[:, :, slot] = motion.position, motion.velocity, motion.acceleration
    whole, some = arm.loads(*states)[:, :, 0], slice(None, None, max(round(0.05 / time[1]), 1))
    inertias = np.array([arm.mass_and_bias(q, 0 * q)[0].diagonal() for q in states[0, some]])
    loads = {}
    for name in run.setpoint:
        slot = arm.names.index(name)
        inertia = np.interp(time, time[some], inertias[:, slot])
        signals = whole[:, slot] - inertia * states[2, :, slot], inertia
        loads[name] = np.array([np.interp(middles, time, signal) for signal in signals])
    return loads
