"""The text of a MuJoCo file as one document, which loads from the folder of its copy."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...model.xml import Element, included_files, parse, root_tag
from ..editing import Edit, append, contents, edited, set_attributes, substitute, tag

_COMMENT = re.compile(rb"<!--.*?-->", re.DOTALL)
_CHANGED = re.compile(rb"<(body|joint|actuator)\b")
_FOLDERS = {"mesh": "meshdir", "skin": "meshdir", "hfield": "meshdir", "texture": "texturedir"}
"""The compiler's setting that each kind of asset's file is relative to."""


def parsed(data: bytes) -> Element:
    """Return a file's root. Comments are skipped, since MuJoCo takes some that XML forbids."""
    return parse(_COMMENT.sub(lambda comment: b" " * len(comment[0]), data), root_tag(data))


def as_one_document(path: Path, spec: Any, folder: Path) -> bytes:
    """Return the text to copy into `folder`, for the file that was compiled into `spec`.

    Included files are spelt out if they hold any of the robot, or if the folder is another.
    """
    (main, data), *included = included_files(path).items()
    is_elsewhere = folder.resolve() != main.parent
    if not (is_elsewhere or any(_CHANGED.search(text) for _, text in included)):
        return data
    data = _expanded(data, main, main.parent, spec)
    return _relocated(data, main.parent, spec, folder.resolve()) if is_elsewhere else data


def _expanded(data: bytes, file: Path, home: Path, spec: Any) -> bytes:
    """Return a file's text with the contents of each <include> in its place.

    MuJoCo looks for a file from the main one's folder, `home`, and then beside the one naming it.
    """
    edits: list[Edit] = []
    for element in _naming_files(parsed(data)):
        name = element.attributes["file"]
        usual = home / (getattr(spec, _FOLDERS[element.tag]) if element.tag in _FOLDERS else "")
        is_beside = not (usual / name).exists() and (file.parent / name).exists()
        found = (file.parent if is_beside else usual) / name
        if element.tag == "include":
            text = _expanded(found.read_bytes(), found, home, spec)
            edits.append(substitute(data, element, contents(text, parsed(text)).strip()))
        elif is_beside and file.parent != home:
            edits += set_attributes(data, element, {"file": _relative(found, usual)})
    return edited(data, edits)


def _relocated(data: bytes, home: Path, spec: Any, folder: Path) -> bytes:
    """Return the text with its paths leading from `folder` to where they led from `home`."""
    root, edits, folders = parsed(data), list[Edit](), dict[str, str]()
    for element in _naming_files(root):
        if key := _FOLDERS.get(element.tag):
            folders[key] = _relative(home / getattr(spec, key), folder)
        else:
            name = _relative(home / element.attributes["file"], folder)
            edits += set_attributes(data, element, {"file": name})
    if compilers := [element for element in root.children if element.tag == "compiler"]:
        edits += set_attributes(data, compilers[-1], folders)
    elif folders:
        edits.append(append(data, root, tag("compiler", folders)))
    return edited(data, edits)


def _naming_files(parent: Element) -> Iterator[Element]:
    for child in parent.children:
        yield from [child] if "file" in child.attributes else _naming_files(child)


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix()
