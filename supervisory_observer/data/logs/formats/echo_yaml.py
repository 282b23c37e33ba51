"""Messages as `rostopic echo` and `ros2 topic echo` print them by default."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ....errors import LogError
from ..text import open_text
from .arrays import Arrays
from .fields import DEEPEST, read_stamp, read_values
from .samples import Samples

LONGEST_MESSAGE = 100_000
"""The longest message that is read, in characters."""
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
"""It makes nothing but texts, lists and mappings."""
_FIELD = re.compile(r"\w+:(\s|$)")
_ALIAS_OR_DEPTH = re.compile(r"(^|[\s\[{,])[&*]\w|[\[{][\s\[{]{16}|(- ){16}")


def is_echoed(head: Sequence[str]) -> bool:
    """Return whether a file's first lines look like messages echoed as YAML."""
    lines = [line.strip().strip('"') for line in head]
    fields = sum(bool(_FIELD.match(line)) or line.startswith("- ") for line in lines)
    return "---" in lines[1:] and fields > len(lines) / 2


def echoed_arrays(path: Path, warn: Callable[[str], None]) -> Arrays:
    """Return the messages' numeric fields as columns. Broken messages are left out."""
    samples, stamps, broken = Samples(), [], []
    for line, text in _messages(path):
        try:
            if _ALIAS_OR_DEPTH.search(text) or text.count("[") + text.count("{") > 1000:
                raise ValueError(line)
            message = _with_numbers(yaml.load(text, _LOADER), 0)
            stamp, values = read_stamp(message), list(read_values(message))
            if not values or abs(stamp or 0) > 4e18:
                raise ValueError(line)
        except (yaml.YAMLError, ValueError, TypeError, AttributeError, OverflowError):
            broken.append(line)
            continue
        stamps.append(stamp)
        samples.add(values)
    if not stamps:
        raise LogError("it holds no whole message with numbers.")
    if broken:
        warn(f"Broken messages were left out: {len(broken)}, the first at line {broken[0]}.")
    timed = [] if None in stamps else [("time [ns]", np.array(stamps))]
    return [*timed, *samples.columns().items()]


def _messages(path: Path) -> Iterator[tuple[int, str]]:
    """Yield each message's line number and text, which is empty if too long or without a `---`."""
    lines, first, size = list[str](), 1, 0
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_MESSAGE), ""), 1):
            if line.strip() == "---":
                if lines:
                    yield first, "".join(lines) * (size < LONGEST_MESSAGE)
                lines, first, size = [], number + 1, 0
            elif size < LONGEST_MESSAGE and (lines or re.match(r"[a-z]\w*:(\s|$)", line)):
                lines.append(line)  # the tools' own warnings may come first
                size += len(line)
    if lines:
        yield first, ""


def _with_numbers(value: Any, depth: int) -> Any:
    if isinstance(value, dict) and depth < 2 * DEEPEST:
        return {k: v if "name" in k else _with_numbers(v, depth + 1) for k, v in value.items()}
    if isinstance(value, list) and depth < 2 * DEEPEST:
        return [_with_numbers(item, depth + 1) for item in value]
    try:
        return float(value.replace(".nan", "nan").replace(".inf", "inf"))
    except ValueError:
        return value
