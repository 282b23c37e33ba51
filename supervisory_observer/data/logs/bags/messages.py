"""The message types of a bag: the standard ones and ours, whatever definitions it holds."""

import functools
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

ESTIMATES = "supervisory_observer/msg/EstimateArray"
TRUTH_TOPIC = "/simulator/truth"


@functools.cache
def ros2_types() -> Typestore:
    """Return the store of ROS 2's standard message types and this package's."""
    package = Path(__file__).parents[3]
    installed = package / "definitions"
    store = get_typestore(Stores.ROS2_JAZZY)
    for path in (installed if installed.is_dir() else package.parent / "msg").glob("*.msg"):
        store.register(get_types_from_msg(path.read_text(), f"{package.name}/msg/{path.stem}"))
    return store


@functools.cache
def ros1_types() -> Typestore:
    """Return ROS 1's types. The oldest bags call the same header bytes `roslib/Header`."""
    return get_typestore(Stores.ROS1_NOETIC)


def kind(name: str) -> Any:
    """Return the class of a ROS 2 message type."""
    return ros2_types().types[name]
