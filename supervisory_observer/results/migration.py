"""Turns the motion that an arm's results file holds into the rows of today's learner."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..compiled import Matrix
from ..model.observers.rows import FIRST_LOAD
from ..online.learner import Learner

Blocks = Mapping[int, Matrix]


def rearranged(blocks: Blocks, saved: Sequence[str], learner: Learner) -> dict[int, Matrix]:
    """From a file that was saved for other `joints`, or for the same in another order."""
    assert learner.robot.arm
    names = [(j, "effort") for j in saved] + [(j, "position") for j in learner.robot.arm.names]
    names += [(j, "velocity") for j in saved] + [("", "loaded")]
    order = [names.index(name) if name in names else -1 for name in learner.channels.names]
    return {
        number: np.column_stack([rows.reshape(len(rows), len(names)), np.full(len(rows), np.nan)])[
            :, order
        ]
        for number, rows in blocks.items()
    }


def merged(by_joint: Mapping[str, Blocks], learner: Learner) -> dict[int, Matrix]:
    """From a file of release 0.2 or earlier, in which each joint has blocks of its own.

    Their rows hold the effort, the position, the velocity, the acceleration and the loads. Every
    joint's position follows only where links were estimated or terms chosen. Otherwise a joint
    without a block stood still, and the stored load makes up for whatever else is not known.
    """
    arm, names = learner.robot.arm, list(learner.channels.names)
    assert arm
    positions = [names.index((name, "position")) for name in arm.names]
    loads = 1 + bool(learner.prior.payload) * (1 if learner.prior.links else 10)
    standing = np.zeros(len(names))
    for joint, own in by_joint.items():
        standing[names.index((joint, "position"))] = next(iter(own.values()))[0, 1] if own else 0.0
    blocks = {}
    for number in sorted({number for own in by_joint.values() for number in own}):
        tables = {joint: own[number] for joint, own in by_joint.items() if number in own}
        length = max(map(len, tables.values()))
        rows = blocks[number] = np.full((length, len(names)), np.nan)
        rows[:, positions], rows[:, -1] = standing[positions], 1.0
        tables = {joint: table for joint, table in tables.items() if len(table) == length}
        complete = all(table.shape[1] > FIRST_LOAD + loads for table in tables.values())
        for joint, table in tables.items():
            rows[:, [names.index((joint, c)) for c in ("effort", "position", "velocity")]] = table[
                :, :3
            ]
            if complete:
                rows[:, positions] = table[:, -len(positions) :]
        if not complete:
            _correct(rows, tables, positions, learner)
        standing = rows[-1]
    return blocks


def _correct(
    rows: Matrix, tables: Mapping[str, Matrix], positions: list[int], learner: Learner
) -> None:
    """Adds to each effort what the links need along the merged motion, less what they needed."""
    arm, step = learner.robot.arm, next(iter(learner.robot.setups.values())).sample_time
    assert arm
    q = rows[:, positions]
    loads = arm.loads(q[1:-1], (q[2:] - q[:-2]) / (2 * step), np.diff(q, 2, axis=0) / step**2)
    for joint, table in tables.items():
        lacking = loads[:, arm.names.index(joint), 0] - table[1:-1, FIRST_LOAD]
        rows[:, learner.channels.names.index((joint, "effort"))] += np.pad(lacking, 1, "edge")
