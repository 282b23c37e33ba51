"""The lines of a text file, whatever its encoding."""

from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from ...files import detect_encoding

HEAD_LINES, HEAD_SIZE = 500, 2_000_000


def open_text(path: Path) -> TextIO:
    """Open a text file in the encoding that its first bytes show."""
    with path.open("rb") as file:
        encoding = detect_encoding(file.read(65536).rstrip(b"\0"))  # padding is no UTF-16
    return path.open(encoding=encoding, errors="replace")


def read_head(lines: Iterable[str]) -> list[str]:
    """Return the first lines: enough to tell the kind of file, and few enough to do so at once."""
    head, size = [], 0
    for line in lines:
        head.append(line)
        size += len(line)
        if len(head) == HEAD_LINES or size > HEAD_SIZE:
            break
    return head
