"""Our reader of serialised joint states, against messages that rosbags wrote."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import serialised

from supervisory_observer.data.joint_state import DAMAGED, JointStateReader
from supervisory_observer.data.logs.bags import messages
from supervisory_observer.data.transport import JOINT_STATE

NAMES = st.lists(st.text("aφ", max_size=3), max_size=3)
ARRAY = st.lists(st.floats(), max_size=3)
MESSAGE = st.tuples(st.integers(0, 2**31 * 10**9 - 1), NAMES, ARRAY, ARRAY, ARRAY)


def table(message):
    return message.shape.values([message.payload])[:, :, 0].T


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(MESSAGE, max_size=8), st.booleans())
def test_any_series_of_messages_is_read_as_it_was_written(series, ros1):
    read = JointStateReader(ros1)
    for stamp, names, position, velocity, effort in series:
        got = read(serialised(stamp, names, position, effort, velocity, ros1))
        assert (got.stamp, list(got.shape.names)) == (stamp, names)
        missing = [np.nan] * len(names)
        expected = [a if len(a) == len(names) else missing for a in (position, velocity, effort)]
        np.testing.assert_array_equal(table(got), expected)


@pytest.mark.parametrize("ros1", [False, True])
def test_a_message_of_the_same_size_is_not_taken_for_the_one_before(ros1):
    read = JointStateReader(ros1)
    payloads = [
        serialised(0, ["left"], [1], [2], [], ros1),
        serialised(0, ["left"], [1], [], [2], ros1),
        serialised(0, ["neck"], [1], [], [2], ros1),
    ]
    payloads = [payload.ljust(max(map(len, payloads)), b"\0") for payload in payloads]
    first, second, third = map(read, payloads)
    np.testing.assert_array_equal(table(first), [[1], [np.nan], [2]])
    np.testing.assert_array_equal(table(second), [[1], [2], [np.nan]])
    assert third.shape.names == ("neck",)


def test_big_endian_messages_are_read():
    store = messages.ros2_types()
    message = store.deserialize_cdr(serialised(7, ["a"], [1.5], [2.5], [3.5]), JOINT_STATE)
    payload = bytes(store.serialize_cdr(message, JOINT_STATE, little_endian=False))
    got = JointStateReader()(payload)
    assert (got.stamp, table(got).tolist()) == (7, [[1.5], [3.5], [2.5]])


@pytest.mark.parametrize("ros1", [False, True])
def test_a_message_cut_anywhere_is_damaged(ros1):
    payload, read = serialised(7, ["a", "b"], [1, 2], [3, 4], ros1=ros1), JointStateReader(ros1)
    assert all(read(payload[:end]) is DAMAGED for end in range(len(payload)))
