"""One joint's row of the links' regressor, for a whole window at once.

Pinocchio takes one state a call, which is too slow for every round of a live estimator. Here each
vector is an array `[axis, time]`, in the frame of its body.
"""

from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Matrix, Vector


@dataclass(frozen=True)
class Chain:
    """An arm's geometry. Each body comes after its parent, which is -1 for the base."""

    parents: tuple[int, ...]
    rotations: Cube
    translations: Matrix
    """From each body's parent to its joint."""
    axes: Matrix
    """Each joint's unit twist, the linear part first."""
    ratios: Matrix
    offsets: Vector
    """As in `Dynamics`."""
    gravity: Vector

    def moved_by(self, joint: int) -> list[int]:
        """The bodies that load this joint."""
        moved: list[int] = []
        for body, parent in enumerate(self.parents):
            if self.ratios[body, joint] or parent in moved:
                moved.append(body)
        return moved

    def regressor(self, joint: int, states: Cube) -> Cube:
        """`[body, parameter, time]` for the bodies `moved_by` it, from `[derivative, joint, time]`.

        By virtual work, the effort is the power of the bodies' inertial forces over the velocities
        that a unit speed of the joint would give them.
        """
        moved, every = self.moved_by(joint), self.ratios @ states
        every[0] += self.offsets[:, None]
        base = np.zeros((5, 3, states.shape[2]))
        base[2] = -self.gravity[:, None]
        motions, wanted = {-1: base}, set(moved)
        for body in reversed(range(len(self.parents))):
            wanted |= {self.parents[body]} if body in wanted else set()
        for body in sorted(wanted - {-1}):
            parent = motions[self.parents[body]]
            motions[body] = self._step(body, parent, every[:, body], self.ratios[body, joint])
        regressor = np.empty((len(moved), 10, states.shape[2]))
        for columns, body in zip(regressor, moved, strict=True):
            columns[:] = _columns(*motions[body])
        return regressor

    def _step(self, body: int, parent: Cube, state: Matrix, unit: float) -> Cube:
        """A motion is the angular velocity, the angular and the linear acceleration, and the
        angular and the linear virtual velocity."""
        position, velocity, acceleration = state
        slide, axis = self.axes[body, :3, None], self.axes[body, 3:, None]
        back = self.rotations[body].T
        motion: Cube = back @ parent
        spin, turning, linear, virtual_spin, virtual = motion
        lever = (back @ self.translations[body])[:, None] + slide * position
        linear += _cross(turning, lever) + _cross(spin, _cross(spin, lever))
        virtual += _cross(virtual_spin, lever)
        if slide.any():
            linear += slide * acceleration + 2 * _cross(spin, slide * velocity)
            virtual += unit * slide
            return motion
        skew = np.cross(np.eye(3), axis[:, 0])
        across = skew @ motion
        motion += (1 - np.cos(position)) * (skew @ across) - np.sin(position) * across
        turning += axis * acceleration + _cross(spin, axis * velocity)
        spin += axis * velocity
        virtual_spin += unit * axis
        return motion


def _columns(
    spin: Matrix, turning: Matrix, linear: Matrix, virtual_spin: Matrix, virtual: Matrix
) -> Matrix:
    moments = _cross(virtual, turning) + _cross(spin, _cross(spin, virtual))
    moments += _cross(linear, virtual_spin)
    inertia = _products(virtual_spin, turning) + _products(_cross(virtual_spin, spin), spin)
    return np.vstack([(virtual * linear).sum(axis=0), moments, inertia])


def _cross(a: Matrix, b: Matrix) -> Matrix:
    """Several times as fast as numpy's, along this axis."""
    (ax, ay, az), (bx, by, bz) = a, b
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def _products(a: Matrix, b: Matrix) -> Matrix:
    """What `a' I b` has of each entry of a symmetric `I`."""
    (ax, ay, az), (bx, by, bz) = a, b
    return np.array(
        [ax * bx, ax * by + ay * bx, ay * by, ax * bz + az * bx, ay * bz + az * by, az * bz]
    )
