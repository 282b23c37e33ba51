"""Parses XML into elements that know where in the file's bytes they stand."""

import functools
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat
from xml.sax.saxutils import quoteattr, unescape

_COMMENT = re.compile(rb"<!--.*?-->", re.DOTALL)
_INCLUDE = re.compile(rb"""(<(?:include|model)\b[^>]*?\sfile\s*=\s*)(["'])(.*?)\2""")


class NotExpanded(ValueError):
    """A file still holds xacro's macros."""

    def __init__(self) -> None:
        super().__init__(
            "it is xacro. Expand it first, by xacro robot.urdf.xacro > robot.urdf, or install xacro"
        )


@dataclass
class Element:
    """One XML element."""

    tag: str
    attributes: dict[str, str]
    start: int
    """The offset of its start tag."""
    end: int = 0
    """The offset of its end tag, if it has one."""
    children: list["Element"] = field(default_factory=list)

    def child(self, tag: str) -> "Element | None":
        """Return its first child with this tag, if there is one."""
        return next((child for child in self.children if child.tag == tag), None)


def parse(data: bytes, root_tag: str) -> Element:
    """Return the root element. Raises ValueError or expat.ExpatError for unusable text."""
    parser, stack = expat.ParserCreate(), [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        ours = [*(each.tag for each in stack[2:3]), tag][0] not in ("gazebo", "ros2_control")
        macro = any("${" in value for key, value in attributes.items() if key != "filename")
        if tag.startswith("xacro:") or (ours and macro):
            raise NotExpanded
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


def root_tag(data: bytes) -> str:
    """Return the first tag of a text, or "". It need not be well formed, as MuJoCo is lenient."""
    found = re.search(rb"<([A-Za-z_][\w:.-]*)", _COMMENT.sub(b"", data))
    return found[1].decode() if found else ""


def included_files(path: Path, replaced: Mapping[Path, bytes] | None = None) -> dict[Path, bytes]:
    """Return the contents of a MuJoCo file, and then of all that it includes or attaches, by their
    resolved paths. `replaced` gives other contents for some. Raises OSError for the first alone."""
    main, files = path.resolve(), dict[Path, bytes]()

    def read(file: Path) -> None:
        files[file] = replaced[file] if replaced and file in replaced else file.read_bytes()
        for include in _INCLUDE.finditer(_COMMENT.sub(b"", files[file])):
            if (found := _included(include, file, main)) and found not in files:
                read(found)

    read(main)
    return files


def renamed(files: Mapping[Path, bytes]) -> dict[str, bytes]:
    """Return `included_files` under names that differ in their last part, with every include
    pointing to those. Each stays in its folder, and ends in .xml."""
    names = {file: f"{file}.{number}.xml" for number, file in enumerate(files)}

    def pointed(file: Path, include: re.Match[bytes]) -> bytes:
        name = names.get(_included(include, file, next(iter(files))) or Path())
        return include[1] + os.fsencode(quoteattr(name)) if name else include[0]

    return {names[f]: _INCLUDE.sub(functools.partial(pointed, f), x) for f, x in files.items()}


def _included(include: re.Match[bytes], file: Path, main: Path) -> Path | None:
    """Return the readable file that an include names: beside the main file, or else its own."""
    places = (each.parent / unescape(os.fsdecode(include[3])) for each in (main, file))
    return next((p.resolve() for p in places if os.access(p, os.R_OK) and p.is_file()), None)
