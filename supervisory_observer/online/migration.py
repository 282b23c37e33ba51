"""Names the columns of the stored motion in what `~/save` wrote in earlier releases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Vector
from ..config.schema import Config
from ..data.activity import SHORTEST_BLOCK
from ..data.signals.differentiation import central_differences
from ..data.trajectory import Channel
from ..model.robot import Robot
from ..paper.model import Layout
from ..results.checks import WrongKey
from .buffer import Blocks

FIRST_LOAD = 4
"""The column of the links' effort in the rows of a joint of an arm, up to release 0.2."""
SAVED_SIGNALS = ("effort", "position", "velocity", "link_position")
"""The only signals of a joint that earlier releases saved."""


@dataclass(frozen=True)
class SavedBuffer:
    """A learner's stored motion, as a file has it."""

    channels: Sequence[Channel]
    blocks: Blocks
    links: Sequence[str] = ()
    link_information: Vector | None = None
    """`Prior.link_information` for those links, as a flat array."""


def saved_blocks(arrays: Mapping[str, Vector], at: str, width: int | None = None) -> Blocks:
    """Return the blocks in a file's arrays. `at` is their key, and a row has that `width`."""
    for key in (key for key in ("numbers", "lengths", "data") if key not in arrays):
        raise WrongKey(f"{at}.{key}")
    numbers, lengths, data = arrays["numbers"], arrays["lengths"], arrays["data"]
    in_order = (np.diff(numbers, prepend=-1) > 0).all()
    if len(numbers) != len(lengths) or not in_order or not (lengths >= SHORTEST_BLOCK).all():
        raise WrongKey(f"{at}.lengths", "a block is too short, or out of order")
    if not len(lengths):
        return {}
    columns, remainder = divmod(len(data), lengths.sum())
    if not len(data) or remainder or (width and columns != width):
        raise WrongKey(f"{at}.data", "it does not have the size of its blocks")
    parts = np.split(data.reshape(int(lengths.sum()), -1), np.cumsum(lengths).astype(int))[:-1]
    return dict(zip(numbers.astype(int).tolist(), parts, strict=True))


def of_a_lone_joint(
    joint: str, layout: Layout, partners: Sequence[str], arrays: Mapping[str, Vector]
) -> SavedBuffer:
    """Return the buffer of a joint without a URDF. Its rows end in its partners' positions."""
    signals = (s for s in layout.channels if s in SAVED_SIGNALS or not layout.is_joint)
    channels = [Channel(joint, signal) for signal in signals]
    channels += (Channel(other, "position") for other in partners)
    return SavedBuffer(channels, saved_blocks(arrays, f"memory.{joint}.arrays", len(channels)))


def of_an_arm(
    config: Config,
    robot: Robot,
    by_joint: Mapping[str, Mapping[str, Vector]],
    shared: Mapping[str, Vector] | None,
) -> SavedBuffer:
    """Return the buffer of an arm, which is `shared` or, up to release 0.2, kept joint by joint."""
    channels = [Channel(joint, "effort") for joint in by_joint]
    channels += (Channel(joint, "position") for joint in robot.links.joints)
    channels += (*(Channel(joint, "velocity") for joint in by_joint), Channel("", "loaded"))
    if shared is not None:
        return SavedBuffer(channels, saved_blocks(shared, "arm_memory", len(channels)))
    blocks = {
        name: saved_blocks(own, f"memory.{name}.arrays")
        for name, own in by_joint.items()
        if name in robot.joints
    }
    loads = 1 + bool(robot.payload_link) * (1 if config.links == "estimated" else 10)
    return SavedBuffer(channels, _merged(blocks, robot, channels, loads))


def _merged(
    by_joint: Mapping[str, Blocks], robot: Robot, channels: list[Channel], loads: int
) -> Blocks:
    """Return one set of blocks from each joint's own.

    Their rows hold the effort, the position, the velocity, the acceleration and so many `loads`.
    Every joint's position follows only where links were estimated or terms chosen. Otherwise a
    joint without a block stood still, and the stored load makes up for whatever else is not known.
    """
    positions = [channels.index(Channel(name, "position")) for name in robot.links.joints]
    standing, blocks = np.zeros(len(channels)), {}
    for joint, own in by_joint.items():
        if any(rows.shape[1] < FIRST_LOAD + loads for rows in own.values()):
            raise WrongKey(f"memory.{joint}.arrays.data", "its rows are too short")
        first_position = next(iter(own.values()))[0, 1] if own else 0.0
        standing[channels.index(Channel(joint, "position"))] = first_position
    for number in sorted({number for own in by_joint.values() for number in own}):
        tables = {joint: own[number] for joint, own in by_joint.items() if number in own}
        length = max(map(len, tables.values()))
        rows = blocks[number] = np.full((length, len(channels)), np.nan)
        rows[:, positions] = standing[positions]
        tables = {joint: table for joint, table in tables.items() if len(table) == length}
        complete = all(table.shape[1] > FIRST_LOAD + loads for table in tables.values())
        for joint, table in tables.items():
            columns = [
                channels.index(Channel(joint, s)) for s in ("effort", "position", "velocity")
            ]
            rows[:, columns] = table[:, :3]
            if complete:
                rows[:, positions] = table[:, -len(positions) :]
        if not complete:  # each effort gains what the links need now, less what they needed
            states = central_differences(rows.T[positions], robot.sample_time)
            needed = robot.links.efforts(states, robot.links.bodies[None])
            for joint, table in tables.items():
                lacking = needed[robot.links.joints.index(joint), 0] - table[1:-1, FIRST_LOAD]
                rows[:, channels.index(Channel(joint, "effort"))] += np.pad(lacking, 1, "edge")
        standing = rows[-1]
    return blocks
