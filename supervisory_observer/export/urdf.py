"""Sets `<dynamics>` attributes in a URDF's bytes, and leaves all others as they are."""

import re
from collections.abc import Mapping

from ..arm.urdf import Element, Urdf

_ATTRIBUTE = re.compile(rb"""\s+([^\s=]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")

Edit = tuple[int, int, bytes]


def with_dynamics(urdf: Urdf, joints: Mapping[str, Mapping[str, float]]) -> bytes:
    edits: list[Edit] = []
    for name, values in joints.items():
        texts = {key.encode(): f"{value:.6g}".encode() for key, value in values.items()}
        if dynamics := urdf.joints[name].child("dynamics"):
            edits += _changed(urdf.data, dynamics, texts)
        elif texts:
            edits.append(_added(urdf.data, urdf.joints[name], texts))
    data = urdf.data
    for start, end, text in sorted(edits, reverse=True):
        data = data[:start] + text + data[end:]
    return data


def _changed(data: bytes, dynamics: Element, texts: dict[bytes, bytes]) -> list[Edit]:
    edits, offset = [], dynamics.start + len("<dynamics")
    while match := _ATTRIBUTE.match(data, offset):
        if match[1] in texts:
            edits.append((*match.span(match.lastindex or 0), texts.pop(match[1])))
        offset = match.end()
    return [*edits, (offset, offset, _attributes(texts))]


def _added(data: bytes, joint: Element, texts: dict[bytes, bytes]) -> Edit:
    """After the joint's last child, on a line of its own if that has one."""
    before_child = data[: joint.children[-1].start if joint.children else joint.end]
    space = before_child[len(before_child.rstrip()) :]
    line_start = re.search(rb"(\r\n|\r|\n)?[ \t]*\Z", space)
    offset = len(data[: joint.end].rstrip())
    return (
        offset,
        offset,
        (line_start[0] if line_start else b"") + b"<dynamics%b/>" % _attributes(texts),
    )


def _attributes(texts: Mapping[bytes, bytes]) -> bytes:
    return b"".join(b' %b="%b"' % pair for pair in texts.items())
