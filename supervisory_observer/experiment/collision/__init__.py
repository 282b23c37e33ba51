"""Keeps a planned motion clear of the robot itself and of obstacles. The distances are coal's."""

import importlib.util


def has_library() -> bool:
    """Return whether a library that measures distances is installed. See `library`."""
    return any(map(importlib.util.find_spec, ("coal", "hppfcl")))
