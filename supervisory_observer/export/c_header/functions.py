"""What the header's functions compute, from running the terms on traced numbers.

The parts of the effort are those of `results.control_model`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...data.motion import Motion
from ...model import newton_euler
from ...model.equation import Equation
from ...model.links import Links
from ...model.loads import CARRIED
from ...model.transmission import others_in_drives
from ...results.control_model import rigid
from ...results.results import StoredResults
from .tracing import Tape

States = Sequence[Sequence[Any]]
"""`[derivative][joint]`: the position, the velocity and the acceleration, traced or constant."""


class TracedModel:
    """The outputs of one C function. With a `link`, that carries the argument `payload`."""

    def __init__(self, results: StoredResults, width: str, link: str | None) -> None:
        self.tape, self._results, self._link = Tape(), results, link
        count = len(results.joints)
        self._position, self._velocity, self._acceleration = (
            [self.tape.value(f"{kind}[{j}]") for j in range(count)]
            for kind in ("position", "velocity", "acceleration")
        )
        self._width, self._zero = self.tape.value(f"({width})"), [0.0] * count
        self._rest = self._position, self._zero, self._zero

    def effort(self) -> list[Any]:
        states = self._position, self._velocity, self._acceleration
        return self._efforts(states, self._loads(states), self._width)

    def gravity(self) -> list[Any]:
        return self._efforts(self._rest, self._loads(self._rest))

    def friction(self) -> list[Any]:
        loads = self._loads(self._rest)
        moving = self._efforts((self._position, self._velocity, self._zero), loads, self._width)
        return _less(moving, self._efforts(self._rest, loads))

    def mass_matrix(self) -> list[Any]:
        """Return the matrix row by row. The links are weightless here, which saves operations."""

        def efforts(acceleration: Sequence[float]) -> list[Any]:
            states = self._position, self._zero, acceleration
            return self._efforts(states, self._loads(states, weighs=False), is_rigid=True)

        still = efforts(self._zero)
        columns = [_less(efforts(unit), still) for unit in np.eye(len(still)).tolist()]
        return [entry for row in zip(*columns, strict=True) for entry in row]

    def _efforts(
        self, states: States, loads: dict[str, Any], width: Any = 0.0, is_rigid: bool = False
    ) -> list[Any]:
        robot, efforts = self._results.robot, []
        motions = {
            name: Motion.of(q, v, a, width)
            for name, q, v, a in zip(robot.joints, *states, strict=True)
        }
        for name, joint in robot.joints.items():
            motion, values = motions[name], self._results.joint_values(name)
            motion.others = others_in_drives(joint.drives, motions)
            terms = robot.joint_model.equation.at(values).terms
            equation = Equation(term for term in terms if term is not CARRIED)
            equation = rigid(equation) if is_rigid else equation
            if name in loads:
                motion.loads, values["urdf_scale"] = np.array([loads[name]], object), 1.0
            efforts.append(equation.effort(equation.inform(motion, values), values))
        return efforts

    def _loads(self, states: States, weighs: bool = True) -> dict[str, Any]:
        """Return the effort of the links and all payloads, for each joint that has links."""
        robot, loads = self._results.robot, {}
        by_joint = dict(zip(robot.joints, zip(*states, strict=True), strict=True))
        for part in (part for part in robot.parts if part.links):
            links, found = part.links, dict[bytes, Any]()
            added = np.zeros(len(links.joints), object)
            if self._link and links.locate(self._link):
                bodies = np.tensordot(self._payload(), links.carried(self._link).round(14), 1)
                added = _link_efforts(part.weighing_links, bodies, by_joint, weighs)
            for name in part.joints:  # each may have its own scale of the links
                bodies = part.loaded_bodies(self._results.values, name)
                if (key := bodies.tobytes()) not in found:
                    found[key] = _link_efforts(links, bodies, by_joint, weighs) + added
                loads[name] = found[key][links.joints.index(name)]
        return loads

    def _payload(self) -> Any:
        """Return the ten inertial parameters of the argument `payload`, about its link's origin."""
        mass = self.tape.value("payload->mass")
        centre = [self.tape.value(f"payload->centre[{axis}]") for axis in range(3)]
        square = sum(x * x for x in centre)
        inertia = [
            self.tape.value(f"payload->inertia[{3 * a + b}]")
            + mass * (square * (a == b) - centre[a] * centre[b])
            for a in range(3)
            for b in range(a + 1)
        ]
        return np.array([mass, *(mass * x for x in centre), *inertia], object)


def _less(efforts: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    return [0.0 if x is other else x - other for x, other in zip(efforts, others, strict=True)]


def _link_efforts(links: Links, bodies: Any, states: dict[str, Any], weighs: bool) -> Any:
    """Return the links' efforts. Whatever their geometry makes zero drops out of the code."""
    tree, mapping = links.tree.astype(object), links.mapping.astype(object)
    motion = np.array([states.get(name, 3 * [0.0]) for name in links.joints], dtype=object).T
    work = np.zeros((len(tree), newton_euler.WORK), object)
    efforts = np.zeros(len(links.joints), object)
    newton_euler.set_state(mapping, motion[:, :, None], 0, work)
    newton_euler.place(tree, work)
    newton_euler.move(tree, tuple((weighs * links.gravity).tolist()), work)
    newton_euler.bear(tree, mapping, bodies.astype(object), work, efforts)
    return efforts
