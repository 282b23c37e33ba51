"""Reads any message by the definition that its bag holds."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from rosbags import typesys

from ....errors import LogError

LONGEST = 200_000
"""The longest definition that is accepted, in characters."""
_SEPARATOR = "=" * 80 + "\n"


def find_decoder(kind: str, definition: str, ros1: bool) -> Callable[[bytes], Mapping[str, Any]]:
    """Return a function that decodes messages of this type into their fields."""
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    try:
        if len(definition) > LONGEST:
            raise ValueError("it is too long")
        if not definition.startswith(f"{_SEPARATOR}IDL: "):
            store.register(typesys.get_types_from_msg(definition, kind))
        else:
            for part in definition.split(_SEPARATOR)[1:]:
                store.register(typesys.get_types_from_idl(re.sub("^IDL: .*\n", "", part)))
        store.get_msgdef(kind)
    except (typesys.TypesysError, KeyError, ValueError, SyntaxError, RecursionError) as error:
        raise LogError(f"its definition of {kind} cannot be used: {str(error)[:200]}") from error
    read = store.deserialize_ros1 if ros1 else store.deserialize_cdr
    return lambda payload: vars(read(payload, kind))
