"""The schema seen as ROS sees it: a flat list of dotted keys."""

import re
import typing
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic.fields import FieldInfo

from ..errors import ConfigError, choices
from .schema import Config, JointOverrides, Section

_FREE = {"<name>": "(.+)", "<parameter>": "([^.]+)", "<drive>": "([^.]+)"}


def fields(section: type[Section] = Config, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Yield every dotted key with its field. `<name>` and the like stand for the user's names."""
    for name, field in section.model_fields.items():
        kind = field.annotation
        if isinstance(kind, type) and not typing.get_origin(kind) and issubclass(kind, Section):
            yield from fields(kind, f"{prefix}{name}.")
        elif name == "joint":
            yield from fields(JointOverrides, "joint.<name>.")
        elif name == "coupling":
            yield "coupling.<drive>", field
        else:
            yield prefix + name + (".<parameter>" if typing.get_origin(kind) is dict else ""), field


def locate(key: str) -> tuple[list[str], FieldInfo]:
    """Return a dotted key's path in the schema, and its field. A joint's name may hold dots."""
    for pattern, field in fields():
        parts = [_FREE.get(part) for part in pattern.split(".")]
        groups = (part or f"({word})" for part, word in zip(parts, pattern.split("."), strict=True))
        if match := re.fullmatch(r"\.".join(groups), key, re.DOTALL):
            return list(match.groups()), field
    words = key.split(".")
    parameter = words[-1] if len(words) > 1 else "<parameter>"
    joint = words[1] if words[0] == "joint" and len(words) > 2 else "<name>"
    valid = [p.replace("<parameter>", parameter).replace("<name>", joint) for p, _ in fields()]
    near = [name for name in valid if name.startswith(f"{words[0]}.")] or valid
    raise ConfigError(f"{key}: unknown key. {choices(key, near)}")


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested settings under dotted keys. A key that is given twice is refused."""
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        key = f"{prefix}{name}"
        entries = flatten(value, f"{key}.") if isinstance(value, Mapping) else {key: value}
        if twice := flat.keys() & entries.keys():
            raise ConfigError(f"{min(twice)}: given twice.")
        flat |= entries
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Return dotted keys as the tree that the schema takes. An empty section counts as absent."""
    tree: dict[str, Any] = {}
    for key, value in flat.items():
        if value is None and any(pattern.startswith(f"{key}.") for pattern, _ in fields()):
            continue
        *sections, name = locate(key)[0]
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[name] = value
    return tree


def in_force(config: Config) -> dict[str, Any]:
    """Return every key that has a value, defaults included."""
    return flatten(config.model_dump(mode="json", exclude_none=True))


def for_reading(config: Config) -> dict[str, Any]:
    """Return the settings `in_force` for display, with a URDF's text replaced by its length."""
    settings = in_force(config)
    text = settings.pop("robot_description")
    return settings | ({"robot_description": f"{len(text):,} characters"} if text else {})


def describe_range(field: FieldInfo) -> str:
    """Return a short text of the values that a field takes, or "" if its type says it all."""
    if typing.get_origin(field.annotation) is typing.Literal:
        return ", ".join(typing.get_args(field.annotation))
    signs = {"gt": ">", "ge": ">=", "lt": "<", "le": "<=", "max_length": "length <="}
    return ", ".join(
        f"{sign} {getattr(limit, name):.7g}"
        for limit in field.metadata
        for name, sign in signs.items()
        if hasattr(limit, name)
    )
