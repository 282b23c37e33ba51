"""The base parameters: those combinations of the links' and drives' that efforts can show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Integers, Matrix
from .chain import Chain

POSES = 40
ORDER = (9, 1, 2, 4, 5, 7, 8, 6, 3, 0)
"""Of a body's parameters, for leading a combination. As is usual, yy, mz and the mass come last."""


@dataclass(frozen=True)
class Base:
    leaders: Integers
    """The parameter that each is named after."""
    combinations: Matrix
    """`[base parameter, parameter]`."""


def link_columns(chain: Chain, joint: int, states: Matrix) -> Matrix:
    """`[time, parameter]`, with those of every body."""
    columns = np.zeros((len(chain.parents), 10, states.shape[2]))
    columns[chain.moved_by(joint)] = chain.regressor(joint, states)
    return columns.reshape(-1, states.shape[2]).T


def base_of(chain: Chain, sizes: Matrix, joints: Sequence[int], drives: Sequence[int]) -> Base:
    """For any motion of these joints alone. The parameters are the bodies', and then the inertias
    of the joints in `drives`. Each goes into the first that it cannot be told from."""
    states = np.zeros((3, chain.ratios.shape[1], POSES))
    states[:, joints] = np.random.default_rng(0).uniform(-2, 2, (3, len(joints), POSES))
    rows = []
    for joint in joints:
        own = np.outer(states[2, joint], np.equal(drives, joint))
        rows.append(np.hstack([link_columns(chain, joint, states), own]))
    regressor = np.vstack(rows)
    norms = np.linalg.norm(regressor, axis=0)
    natural = norms * np.append(sizes, np.full(len(drives), sizes[:, 9].max()))
    regressor *= (natural > 1e-9 * natural.max()) / np.maximum(norms, 1e-300)
    order = np.append(
        sizes.size + np.arange(len(drives)), np.arange(0, sizes.size, 10)[:, None] + ORDER
    )
    leaders, left = [], regressor.copy()
    for column in order.astype(int):
        # A URDF's right angles are often rounded, which must not make a parameter of its own.
        if (length := np.linalg.norm(left[:, column])) > 3e-3:
            leaders.append(column)
            left -= np.outer(left[:, column], left[:, column] @ left) / length**2
    shares = np.linalg.lstsq(regressor[:, leaders], regressor, rcond=None)[0]
    shares[np.abs(shares) < 1e-3] = 0.0
    return Base(np.array(leaders), shares * norms / norms[leaders, None])
