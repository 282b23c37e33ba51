"""The base parameters: those combinations of the links' and drives' that efforts can show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Integers, Matrix
from .links import Links

POSES = 40
ORDER = (9, 1, 2, 4, 5, 7, 8, 6, 3, 0)
"""Of a body's parameters, for leading a combination. As is usual, yy, mz and the mass come last."""


@dataclass(frozen=True)
class Base:
    """The base parameters, as linear combinations of the links' and the drives' parameters."""

    leaders: Integers
    """The parameter that each is named after."""
    combinations: Matrix
    """`[base parameter, parameter]`."""


def base_parameters(links: Links, joints: Sequence[str], drives: Sequence[str]) -> Base:
    """Return the combinations that any motion of these joints alone can show.

    The parameters are the bodies', and then the inertias of the joints in `drives`. Each goes into
    the first combination that it cannot be told from.
    """
    sizes, slots = links.natural_sizes, list(map(links.joints.index, joints))
    states = np.zeros((3, len(links.joints), POSES))
    states[:, slots] = np.random.default_rng(0).uniform(-2, 2, (3, len(joints), POSES))
    rows = []
    for joint, slot in zip(joints, slots, strict=True):
        own = np.outer(states[2, slot], [drive == joint for drive in drives])
        rows.append(np.hstack([links.regressor(joint, states).reshape(-1, POSES).T, own]))
    regressor = np.vstack(rows)
    norms = np.linalg.norm(regressor, axis=0)
    natural = norms * np.append(sizes, np.full(len(drives), sizes[:, 9].max()))
    regressor *= (natural > 1e-9 * natural.max()) / np.maximum(norms, 1e-300)
    of_bodies = np.arange(0, sizes.size, 10)[:, None] + ORDER
    order = np.append(sizes.size + np.arange(len(drives)), of_bodies)
    leaders, left = [], regressor.copy()
    for column in order.astype(int):
        # A URDF's right angles are often rounded, which must not make a parameter of its own.
        if (length := np.linalg.norm(left[:, column])) > 3e-3:
            leaders.append(column)
            left -= np.outer(left[:, column], left[:, column] @ left) / length**2
    shares = np.linalg.lstsq(regressor[:, leaders], regressor, rcond=None)[0]
    shares[np.abs(shares) < 1e-3] = 0.0
    return Base(np.array(leaders), shares * norms / norms[leaders, None])
