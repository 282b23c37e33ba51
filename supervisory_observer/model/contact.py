"""The unknown forces on the feet: how to estimate them, and how to take them out of the equations.

    what the motion needs - the efforts = J^T wrenches + errors

That is one equation for each coordinate, and the base and passive joints have no effort.
The wrenches count as errors too, but as very large ones. Weighing the equations by the covariance
of it all then projects the wrenches out, and generalised least squares estimates them. Any other
unknown force, such as that in a closed chain, would only add its rows to `J`.

Standard deviations are in units of the error in a usual joint's equation, so no scale is needed.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Mask, Matrix, Vector
from . import newton_euler
from .base import COORDINATES
from .robot import Robot

UNKNOWN = 1e4
"""The standard deviation of what the equations are to say nothing against."""
BOUNDED = 300.0
"""That of a foot's wrench as it is estimated, which keeps the force on a straight leg finite."""
LEVER = 0.1
"""The length that turns a foot's force into a moment of the same weight, in m."""
FOOT_MOMENT = 5.0
"""That of the moment on a point foot, which has some width and resists rolling."""
PLANAR = 0.2
"""A leg moves in a plane if one level force has less than this share of the other's effect."""
STUCK = 10.0
"""That of the friction in a joint at rest, which may have any value up to its Coulomb friction."""


@dataclass(frozen=True)
class Stance:
    """Which feet touch at each sample, and which way is up."""

    touching: Mask
    """`[sample, foot]`, in the order of the robot's `feet`."""
    level: Cube
    """`[sample, 3, 3]`: turns the axes of the description's root into ones whose z is up."""

    @property
    def up(self) -> Matrix:
        """`[sample, axis]`: the direction against gravity, along the root's axes."""
        return self.level[:, 2]


@dataclass(frozen=True)
class Contacts:
    """A robot's feet at some samples. Equations are `[sample, coordinate]`, in the order of
    `robot.all_links.joints`, and `states` are as those links take them."""

    robot: Robot
    states: Cube
    stance: Stance

    @functools.cached_property
    def jacobian(self) -> Cube:
        """`[sample, foot, 6, coordinate]`: each foot's twist at its contact, in root axes."""
        links, feet = self.robot.all_links, self.robot.feet
        bodies = np.array([place[0] for link in feet if (place := links.locate(link))])
        points, states = np.array([f.point for f in feet.values()]), self.states.copy()
        table = newton_euler.jacobians(links.tree, links.mapping, bodies, points, states)
        table = table.reshape(len(table), len(feet), 6, -1)
        down = -self.stance.up[:, None] * np.array([foot.radius for foot in feet.values()])[:, None]
        table[:, :, :3] += np.cross(table[:, :, 3:], down[..., None], axis=2)
        return table

    def efforts(self, wrenches: Cube) -> Matrix:
        """Return what these wrenches, `[sample, foot, 6]`, give to each coordinate."""
        efforts: Matrix = np.einsum("sfw,sfwc->sc", wrenches, self.jacobian)
        return efforts

    def deviations(self, known: Matrix, sliding: Matrix | float = 1.0) -> Matrix:
        """Return each equation's standard deviation. One whose effort is not `known` says nothing,
        and nor do the base's while no foot touches, since something else may hold it then."""
        usual = np.hypot(usual_errors(self.robot), STUCK * (1 - np.asarray(sliding)))
        deviations = np.where(known, usual, UNKNOWN * usual)
        if self.robot.base:
            deviations[~self.stance.touching.any(axis=1), : len(COORDINATES)] *= UNKNOWN
        return np.asarray(deviations)

    def projection(self, deviations: Matrix) -> Cube:
        """Return `[sample, coordinate, coordinate]`: the map from the equations' errors to
        independent ones that no wrench has a part in. Away from the feet it changes nothing."""
        spread = self._spread(UNKNOWN) / deviations[:, None]
        _, sizes, axes = np.linalg.svd(spread, full_matrices=False)
        taken = axes.swapaxes(1, 2) * (1 - 1 / np.hypot(1.0, sizes))[:, None] @ axes
        usual = usual_errors(self.robot)[:, None]
        projection: Cube = usual * (np.eye(len(usual)) - taken) / deviations[:, None]
        return projection

    def wrenches(self, unexplained: Matrix, deviations: Matrix) -> Cube:
        """Return `[sample, foot, 6]`: the likeliest wrenches on the feet, along the root's axes,
        from what the motion needs beyond the efforts. Of equally likely ones it is the least."""
        spread = self._spread(BOUNDED) / deviations[:, None]
        information = spread @ spread.swapaxes(1, 2) + np.eye(spread.shape[1])
        found = np.linalg.solve(information, spread @ (unexplained / deviations)[..., None])
        wrenches: Cube = found.reshape(len(found), -1, 6) * self._sizes(BOUNDED)
        return wrenches

    def forces(self, wrenches: Cube) -> Cube:
        """Return `[sample, foot, axis]`: the wrenches' forces, with z against gravity."""
        forces: Cube = wrenches[:, :, :3] @ self.stance.level.swapaxes(1, 2)
        return forces

    def _sizes(self, free: float) -> Cube:
        """Return the wrenches' standard deviations, if those that are free have this one."""
        feet = self.robot.feet.values()
        sizes = [[free / LEVER] * 3 + [free if foot.flat else FOOT_MOMENT] * 3 for foot in feet]
        touching: Cube = self.stance.touching[:, :, None] * np.array(sizes)
        return touching

    def _spread(self, free: float) -> Cube:
        """Return `[sample, part of a wrench, coordinate]`: what one standard deviation gives."""
        spread = self.jacobian * self._sizes(free)[..., None]
        spread[:, :, :3] = self._in_its_plane @ spread[:, :, :3]
        return spread.reshape(len(spread), -1, spread.shape[-1])

    @functools.cached_property
    def _in_its_plane(self) -> Cube:
        """`[sample, foot, 3, 3]`: takes the sideways force off a leg that a boom keeps in a plane.

        The equations barely feel that force, so they would put any error down to a huge one, which
        friction on the ground cannot give.
        """
        up = self.stance.up[:, None, :, None]
        if not self.robot.passive:
            return np.eye(3)[None, None]
        levers = self.jacobian[:, :, :3] / usual_errors(self.robot)
        levers -= up * np.sum(up * levers, axis=2, keepdims=True)
        powers, axes = np.linalg.eigh(levers @ levers.swapaxes(2, 3) - up * up.swapaxes(2, 3))
        sideways = axes[..., 1] * (powers[..., 1:2] < PLANAR**2 * powers[..., 2:])
        projection: Cube = np.eye(3) - sideways[..., None] * sideways[..., None, :]
        return projection


def usual_errors(robot: Robot) -> Vector:
    """Return the error to expect in each coordinate's equation. It grows with the square root of
    the inertia, which also puts slides and hinges in one measure."""
    inertias = robot.all_links.typical_inertias
    motors = [inertias[name] for name, joint in robot.joints.items() if not joint.passive]
    usual = max(float(np.median(motors or [0.0])), 1e-9)
    errors: Vector = np.sqrt(np.maximum(np.array(list(inertias.values())) / usual, 1.0))
    return errors


def without_effort(robot: Robot) -> Mask:
    """Return a mask of the coordinates whose effort is zero: the base's and the passive joints'."""
    return np.isin(robot.all_links.joints, [*COORDINATES, *robot.passive])
