"""Writes ROS 2 bags, with the definitions of our messages embedded."""

import contextlib
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer

from ....errors import SupervisoryObserverError
from ....files import replacing
from ....paper.estimate import Estimate, exactly
from ....paper.model import Layout
from ...batch import TRUE, Batch
from ...transport import Transport
from . import messages
from .messages import kind

TRUTH_PERIOD = 100_000_000
"""The time between two messages with a simulation's true values, in ns."""
_PLUGINS = {".mcap": StoragePlugin.MCAP, ".db3": StoragePlugin.SQLITE3, "": StoragePlugin.SQLITE3}
"""A folder holds sqlite3, because Humble's rosbag2 comes without MCAP."""


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, type_name: str, stamp: int, **fields: Any) -> None:
        if abs(stamp) >= 2**31 * 10**9:
            raise SupervisoryObserverError("The log's time goes beyond what a ROS stamp can hold.")
        time = kind("builtin_interfaces/msg/Time")(*divmod(stamp, 1_000_000_000))
        message = kind(type_name)(header=kind("std_msgs/msg/Header")(time, ""), **fields)
        types = messages.ros2_types()
        if topic not in self._connections:
            connection = self._writer.add_connection(topic, type_name, typestore=types)
            self._connections[topic] = connection
        payload = types.serialize_cdr(message, type_name)
        self._writer.write(self._connections[topic], max(stamp, 0), payload)

    def copy_estimates(self, topic: str, stamp: int, estimates: Iterable[Any]) -> None:
        """Write rclpy's `Estimate` messages, serialised anew. Where an array is empty, as a
        payload's state is, rclpy's own bytes end in spare ones, which rosbags refuses."""
        entry = kind("supervisory_observer/msg/Estimate")
        entries = [
            entry(e.name, e.status, e.steps, e.parameters, e.state_names, np.array(e.state))
            for e in estimates
        ]
        self.write(topic, messages.ESTIMATES, stamp, estimates=entries)

    def write_estimates(self, topic: str, stamp: int, estimates: Mapping[str, Estimate]) -> None:
        entry = kind("supervisory_observer/msg/Estimate")
        parameter = kind("supervisory_observer/msg/ParameterEstimate")
        entries = [
            entry(
                name=name,
                status=getattr(entry, estimate.status.upper()),
                steps=estimate.steps,
                parameters=[
                    parameter(key, p.value, p.lower, p.upper, getattr(parameter, p.status.upper()))
                    for key, p in estimate.parameters.items()
                ],
                state_names=list(estimate.state),
                state=np.array(list(estimate.state.values())),
            )
            for name, estimate in estimates.items()
        ]
        self.write(topic, messages.ESTIMATES, stamp, estimates=entries)


@contextlib.contextmanager
def writing_bag(path: Path) -> Iterator[BagWriter]:
    """Yield a writer of a bare `.mcap` or `.db3` file or, without a suffix, a `ros2 bag` folder."""
    suffix = path.suffix.lower()
    if suffix not in _PLUGINS:
        raise SupervisoryObserverError(
            f"Cannot write {path}: end its name in .mcap or .db3, or give a bag folder no suffix."
        )
    with replacing(path) as draft:
        folder = draft.with_name(f"{draft.name}_") if suffix else draft
        try:
            with Writer(folder, version=8, storage_plugin=_PLUGINS[suffix]) as writer:
                yield BagWriter(writer)
        except sqlite3.Error as error:
            raise SupervisoryObserverError(f"Cannot write {path}: {error}.") from error
        if suffix:
            next(folder.glob(f"*{suffix}")).rename(draft)


def write_simulation(
    path: Path, batches: Iterable[Batch], layout: Layout, transport: Transport, topic: str | None
) -> None:
    """Write simulated batches to a bag, on the topics that the simulator node has."""
    topics = {"input": "/input", "measurement": "/" + (topic or transport.topic).lstrip("/")}
    truth_topic = topics["measurement"].rpartition("/")[0] + messages.TRUTH_TOPIC
    truth_due = 0
    with writing_bag(path) as bag:
        for batch in batches:
            contents = zip(batch.stamps.tolist(), transport.contents(batch, layout), strict=True)
            for k, (stamp, due) in enumerate(contents):
                if stamp >= truth_due:
                    truth_due = (stamp // TRUTH_PERIOD + 1) * TRUTH_PERIOD
                    bag.write_estimates(truth_topic, stamp, _truth(batch, layout, k))
                for role, fields in due.items():
                    bag.write(topics[role], transport.kinds[0], stamp, **fields)


def _truth(batch: Batch, layout: Layout, k: int) -> dict[str, Estimate]:
    def row(joint: str, names: Iterable[str]) -> dict[str, float]:
        columns = batch.joints[joint]
        return {name: float(columns[TRUE + name][k]) for name in names if TRUE + name in columns}

    parameters = [parameter.name for parameter in layout.parameters]
    return {name: exactly(row(name, parameters), row(name, layout.states)) for name in batch.joints}
