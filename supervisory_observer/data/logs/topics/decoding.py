"""Turns a serialised message of any type into named numbers."""

import functools
from collections.abc import Callable, Iterable

from ....errors import LogError
from ..formats.fields import Message, read_stamp, read_values
from ..log import ColumnRule
from . import control, unitree
from .state import State

BUILT_IN = (*control.KINDS, *unitree.LAYOUTS)
"""The types that are read without their definitions, which many bags lack."""


def state_reader(
    kind: str,
    ros1: bool,
    fields: Callable[[bytes], Message] | None,
    rules: Iterable[ColumnRule] = (),
) -> Callable[[bytes], State]:
    """Return a function that decodes messages of this type.

    `fields` decodes them by their definition, if there is one. That is many times slower, so it is
    used only for a type or version that is not built in, or for a rule that names a further field.
    """
    if kind in control.KINDS:
        return functools.partial(control.decode, kind=kind, ros1=ros1)
    layout = None if ros1 else unitree.LAYOUTS.get(kind)
    if layout and fields and not all(layout.has(rule.source) for rule in rules):
        layout = None

    def read(payload: bytes) -> State:
        if layout and (state := layout.decode(payload)):
            return state
        if fields is None:
            raise LogError(
                f"a {kind} of {len(payload)} bytes is of an unknown version, and the bag has no "
                "definition of it. Record it as MCAP, which holds the definition."
            )
        message = fields(payload)
        return State.from_pairs(read_stamp(message), read_values(message))

    return read
