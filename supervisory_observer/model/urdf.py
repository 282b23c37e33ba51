"""A URDF as text: its joints, their limits, and where in the bytes each element stands."""

import functools
import importlib.util
import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from ..errors import ConfigError

MOVING = ("revolute", "continuous", "prismatic")
_EXPAND = "it is xacro. Expand it first, by xacro robot.urdf.xacro > robot.urdf, or install xacro"
_INERTIAL = {
    "origin": ("xyz", "rpy"),
    "mass": ("value",),
    "inertia": ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"),
}
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    start: int
    """The offset of its start tag."""
    end: int = 0
    """The offset of its end tag, if it has one."""
    children: list["Element"] = field(default_factory=list)

    def child(self, tag: str) -> "Element | None":
        return next((child for child in self.children if child.tag == tag), None)


class Urdf:
    """`source` names it in messages."""

    def __init__(self, data: bytes, source: str) -> None:
        self.data = data
        self.source = source
        try:
            self.robot = parse(data, "robot")
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise ConfigError(f"{source} is no usable URDF: {error}.") from error
        for link in (e for e in self.robot.children if e.tag == "link"):
            if fault := _dropped_for(link.child("inertial")):
                raise ConfigError(
                    f"{source}: in the <inertial> of the link '{link.attributes.get('name')}', "
                    f"{fault}. ROS would read it in part, and go on with a wrong body."
                )
        self.links = [e.attributes.get("name", "") for e in self.robot.children if e.tag == "link"]
        self.joints = {
            element.attributes.get("name", ""): element
            for element in self.robot.children
            if element.tag == "joint" and element.attributes.get("type") in MOVING
        }

    @classmethod
    def read(cls, path: Path, key: str) -> "Urdf":
        try:
            data = path.read_bytes()
            if importlib.util.find_spec("xacro") and _is_xacro(data):
                data = _expanded(path.resolve(), path.stat().st_mtime_ns, key)
            return cls(data, f"{key}: {path}")
        except OSError as error:
            raise ConfigError(f"{key}: Cannot read {path}: {error.strerror}.") from error

    @property
    def driven(self) -> tuple[str, ...]:
        """The moving joints that mimic no other, in the file's order."""
        return tuple(name for name, element in self.joints.items() if not element.child("mimic"))

    def require(self, names: Iterable[str], whose: str) -> None:
        names = list(names)
        if missing := [name for name in names if name not in self.joints]:
            raise ConfigError(
                f"{self.source} has no moving joint {', '.join(missing)}. Its joints are: "
                f"{', '.join(self.joints) or 'none'}. {whose} are: {', '.join(names)}."
            )

    def child_link(self, joint: str) -> str:
        return _link(self.joints[joint], "child")

    def parents(self) -> dict[str, str]:
        """For each moving joint, the nearest one between it and the root, if there is one."""
        above = {_link(e, "child"): e for e in self.robot.children if e.tag == "joint"}
        parents = {}
        for name, element in self.joints.items():
            for _ in above:  # a loop among fixed joints must not hang us
                if (parent := above.get(_link(element, "parent"))) is None:
                    break
                if parent.attributes.get("type") in MOVING:
                    parents[name] = parent.attributes.get("name", "")
                    break
                element = parent
        return parents

    def followers(self, measured: Collection[str] = ()) -> dict[str, tuple[str, float, float]]:
        """Each mimic joint but the `measured`, with its leader, its multiplier and its offset."""
        rules = {}
        for name, element in self.joints.items():
            if (mimic := element.child("mimic")) and name not in measured:
                given = {"joint": "", "multiplier": "1", "offset": "0"} | mimic.attributes
                try:
                    rules[name] = given["joint"], float(given["multiplier"]), float(given["offset"])
                except ValueError as error:
                    raise ConfigError(f"{self.source}: the <mimic> of {name}: {error}.") from error
        rules = {name: rule for name, rule in rules.items() if rule[0] in self.joints}
        for name in rules:
            for _ in range(len(rules)):
                leader, multiplier, offset = rules[name]
                if leader in rules:
                    first, factor, shift = rules[leader]
                    rules[name] = first, multiplier * factor, multiplier * shift + offset
            if rules[name][0] in rules:
                raise ConfigError(f"{self.source} has joints that mimic one another: {name}.")
        return rules

    def limits(self, joint: str) -> dict[str, float]:
        """Any of `lower`, `upper`, `velocity` and `effort`. A continuous joint gets one turn."""
        limits = self._numbers(joint, "limit", ("lower", "upper", "velocity", "effort"))
        if self.joints[joint].attributes["type"] == "continuous":
            limits |= {"lower": -math.pi, "upper": math.pi}
        return limits

    def soft_limits(self, joint: str) -> dict[str, float]:
        """Any of `lower`, `upper` and `k_position`. Exporters write zeros for none."""
        keys = ("soft_lower_limit", "soft_upper_limit", "k_position")
        given = self._numbers(joint, "safety_controller", keys)
        if not (given.get(keys[0]) or given.get(keys[1])):
            return {}
        return {key.removeprefix("soft_").removesuffix("_limit"): given[key] for key in given}

    def _numbers(self, joint: str, tag: str, keys: Iterable[str]) -> dict[str, float]:
        """An infinite value is left out, as no limit."""
        element = self.joints[joint].child(tag)
        given = element.attributes if element else {}
        try:
            numbers = {key: float(given[key]) for key in keys if key in given}
        except ValueError as error:
            raise ConfigError(f"{self.source}: the <{tag}> of {joint}: {error}.") from error
        return {key: value for key, value in numbers.items() if math.isfinite(value)}


def _dropped_for(inertial: Element | None) -> str:
    """Why urdfdom would give up on it. Empty if it would not."""
    for tag, keys in _INERTIAL.items() if inertial else ():
        element = inertial.child(tag) if inertial else None
        given = {"xyz": "0 0 0", "rpy": "0 0 0"} | (element.attributes if element else {})
        for key in keys:
            words, count = given.get(key, "").split(), 3 if tag == "origin" else 1
            if len(words) != count or not all(map(_NUMBER.fullmatch, words)):
                found = f"is '{given[key][:40]}'" if key in given else "is missing"
                return f"<{tag}> needs {count} number{'s' * (count > 1)} as {key}, which {found}"
    return ""


def _is_xacro(data: bytes) -> bool:
    try:
        parse(data, "robot")
    except (expat.ExpatError, ValueError, LookupError) as error:
        return str(error) == _EXPAND
    return False


@functools.lru_cache(maxsize=4)
def _expanded(path: Path, _modified: int, key: str) -> bytes:
    import xacro

    try:
        return bytes(xacro.process_file(str(path)).toxml().encode())
    except Exception as error:  # a macro may raise anything
        raise ConfigError(f"{key}: xacro cannot expand {path}: {error}") from error


def _link(joint: Element, end: str) -> str:
    element = joint.child(end)
    return element.attributes.get("link", "") if element else ""


def parse(data: bytes, root_tag: str) -> Element:
    parser, stack = expat.ParserCreate(), [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        ours = [*(each.tag for each in stack[2:3]), tag][0] not in ("gazebo", "ros2_control")
        macro = any("${" in value for key, value in attributes.items() if key != "filename")
        if tag.startswith("xacro:") or (ours and macro):
            raise ValueError(_EXPAND)
        element = Element(tag, attributes, parser.CurrentByteIndex)
        stack[-1].children.append(element)
        stack.append(element)

    def end(_: str) -> None:
        stack.pop().end = parser.CurrentByteIndex

    def refuse_entity(*_: object) -> None:
        raise ValueError("it declares XML entities")

    if b"\0" in data:
        raise ValueError("it has to be text in UTF-8")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(data, True)
    root = stack[0].children[0]
    if root.tag != root_tag:
        raise ValueError(f"its root is <{root.tag}>, not <{root_tag}>")
    return root
