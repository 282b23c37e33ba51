"""Turns the messages of one topic into batches, whatever their type."""

import importlib
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.serialization import deserialize_message
from rclpy.type_support import check_for_type_support

from ..data.batch import Batch, Role, from_messages
from ..data.logs.formats.fields import read_fields
from ..data.logs.log import Request
from ..data.logs.topics import unitree
from ..data.logs.topics.decoding import state_reader
from ..data.logs.topics.interfaces import Interfaces, Remarks, without_need_of_effort
from ..data.logs.topics.state import State
from ..data.transport import unpacked
from ..errors import LogError
from .conversion import KINDS

RETRY = 0.5
"""In s. Messages that could not be understood are tried again after so long."""


def import_type(name: str) -> Any:
    """Return the class of a type such as `unitree_go/msg/LowState`, or None if not installed."""
    if name in KINDS:
        return KINDS[name]
    module, _, short = name.rpartition("/")
    try:
        kind = getattr(importlib.import_module(module.replace("/", ".")), short)
        check_for_type_support(kind)
    except Exception:  # rosidl has errors of its own for a package that is half there
        return None
    return kind


class Reader:
    """Reads `JointState`, `Signal` or `Float64MultiArray`, whose fields have a fixed meaning."""

    def __init__(self, name: str, role: Role, request: Request) -> None:
        self.name, self._role, self._request = name, role, request
        self.kind = import_type(name)
        self.has_header = "header" in self.kind.get_fields_and_field_types()
        self.decode: Callable[[bytes], Any] | None = None
        """What reads a message from its bytes, where that is not left to the inbox."""
        self.interfaces: Interfaces | None = None
        self.remarks = Remarks()
        self.refusal = ""
        """Why its messages cannot be used, if they cannot."""

    def batch(
        self, stamps: Sequence[int], messages: Sequence[Any], beside: "Reader | None"
    ) -> Batch | None:
        """Return the messages as a batch. `beside` reads the input of a measurement, or the
        measurement of an input."""
        joints, layout = self._request.joints, self._request.layout
        return unpacked(from_messages(stamps, messages, self._role, joints, layout))


class FieldReader(Reader):
    """Reads any other type by the names of its fields, as a bag's topic is read."""

    def __init__(self, name: str, role: Role, request: Request) -> None:
        super().__init__(name, role, request)
        read = state_reader(name, False, self._fields, request.rules)
        self._retry = 0.0

        def decode(payload: bytes) -> State:
            try:
                return read(payload)
            except (ValueError, RuntimeError):  # then it counts as a message that lacks its values
                return State(0, (), ())

        self.decode = decode

    def batch(
        self, stamps: Sequence[int], messages: Sequence[Any], beside: Reader | None
    ) -> Batch | None:
        if self.interfaces is None and time.monotonic() >= self._retry:
            request, known = self._request, beside.interfaces if beside else None
            if beside and self._role != "input":
                request, known = without_need_of_effort(request), None
            elif beside and beside.name.endswith(unitree.STATE) and known is None:
                return None  # the command's joints follow from those of the states
            try:
                self.interfaces = Interfaces(
                    self.name, self._role, messages, request, self.remarks, beside=known
                )
                self.refusal = ""
            except LogError as error:
                self.refusal, self._retry = str(error), time.monotonic() + RETRY
        return self.interfaces.batch(stamps, messages) if self.interfaces else None

    def _fields(self, payload: bytes) -> Any:
        return read_fields(deserialize_message(payload, self.kind))


def create_reader(name: str, role: Role, request: Request) -> Reader:
    """Return the reader for a type that is installed."""
    return (Reader if name in KINDS else FieldReader)(name, role, request)
