"""Changes to an XML file that leave all of its other bytes as they are."""

import html
import re
from collections.abc import Iterable, Mapping

from ..model.xml import Element

_ATTRIBUTE = re.compile(rb"""\s+([^\s=]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_TAG_END = re.compile(rb"\s*(/?)>")

Edit = tuple[int, int, bytes]
"""The bytes from one offset to another, and what takes their place."""


def edited(data: bytes, edits: Iterable[Edit]) -> bytes:
    """Return the bytes with the edits applied."""
    for start, end, text in sorted(edits, reverse=True):
        data = data[:start] + text + data[end:]
    return data


def set_attributes(data: bytes, element: Element, values: Mapping[str, str | None]) -> list[Edit]:
    """Return the edits that set an element's attributes, or take away those that are None."""
    edits, new, offset = [], dict(values), element.start + len(element.tag) + 1
    while match := _ATTRIBUTE.match(data, offset):
        if (key := match[1].decode(errors="replace")) in new:
            value = new.pop(key)
            span = match.span(0 if value is None else match.lastindex or 0)
            edits.append((*span, html.escape(value or "").encode()))
        offset = match.end()
    return [*edits, (offset, offset, _attributes(new).encode())]


def set_child(data: bytes, parent: Element, name: str, values: Mapping[str, str]) -> list[Edit]:
    """Return the edits that set attributes of the named child, which is added if need be."""
    if child := parent.child(name):
        return set_attributes(data, child, values)
    return [append(data, parent, tag(name, values))] if values else []


def append(data: bytes, parent: Element, text: str) -> Edit:
    """Return the edit that adds text after the last child, on its own line if that has one."""
    if (closing := _tag_end(data, parent))[1]:
        return closing.start(1), closing.end(), f">{text}</{parent.tag}>".encode()
    offset = len(data[: parent.end].rstrip())
    indent = _indent(data, parent.children[-1].start if parent.children else parent.end)
    return offset, offset, indent + text.encode()


def insert_before(data: bytes, sibling: Element, text: str) -> Edit:
    """Return the edit that puts text before an element, with the same indentation."""
    return sibling.start, sibling.start, text.encode() + _indent(data, sibling.start)


def substitute(data: bytes, element: Element, text: bytes) -> Edit:
    """Return the edit that replaces a whole element with text."""
    closing = _tag_end(data, element)
    end = closing.end() if closing[1] else data.index(b">", element.end) + 1
    return element.start, end, text


def contents(data: bytes, element: Element) -> bytes:
    """Return all between an element's start tag and its end tag."""
    closing = _tag_end(data, element)
    return b"" if closing[1] else data[closing.end() : element.end]


def tag(name: str, values: Mapping[str, str | None]) -> str:
    """Return an empty XML element with these attributes."""
    return f"<{name}{_attributes(values)}/>"


def numbers(values: Iterable[float]) -> str:
    """Return numbers as text, with enough digits for a barely consistent body to stay so."""
    return " ".join(f"{value + 0.0:.12g}" for value in values)


def rounded(values: Mapping[str, float]) -> dict[str, str]:
    """Return the values as text, to six significant digits."""
    return {key: f"{value:.6g}" for key, value in values.items()}


def _attributes(values: Mapping[str, str | None]) -> str:
    return "".join(f' {key}="{html.escape(x)}"' for key, x in values.items() if x is not None)


def _indent(data: bytes, offset: int) -> bytes:
    space = data[len(data[:offset].rstrip()) : offset]
    line_start = re.search(rb"(\r\n|\r|\n)?[ \t]*\Z", space)
    return line_start[0] if line_start else b""


def _tag_end(data: bytes, element: Element) -> re.Match[bytes]:
    """Match the end of the start tag. Group 1 is the slash of an element that ends there."""
    offset = element.start + len(element.tag) + 1
    while match := _ATTRIBUTE.match(data, offset):
        offset = match.end()
    closing = _TAG_END.match(data, offset)
    assert closing
    return closing
