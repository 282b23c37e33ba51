"""Reads YAML with every scalar as text, so that the schema alone decides what `1e-3` is."""

from pathlib import Path
from typing import Any

import yaml

from ..errors import ConfigError
from ..files import detect_encoding

MAX_BYTES = 1_000_000
MAX_DEPTH = 16
MAX_VALUES = 200_000


def read_yaml(path: Path) -> Any:
    """Return the file's only document as dicts, lists and strings. An empty value is None."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"Cannot read {path}: {error.strerror}.") from error
    if len(raw) > MAX_BYTES:
        raise ConfigError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes.")
    text = raw.decode(detect_encoding(raw), errors="replace").replace("\N{NO-BREAK SPACE}", " ")
    try:
        documents = [_plain(node, 0, [MAX_VALUES]) for node in yaml.compose_all(text, _Loader)]
    except (yaml.YAMLError, ConfigError) as error:
        reason = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise ConfigError(f"{path} cannot be read as YAML: {reason}") from error
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise ConfigError(f"{path} holds several YAML documents. Remove the '---' between them.")
    return documents[0] if documents else None


class _Loader(yaml.BaseLoader):
    """A loader that stops at the depth limit, before it spends time or stack on the rest."""

    depth = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> Any:
        self.depth += 1
        _check_depth(self.depth)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def fetch_flow_collection_start(self, token: type) -> None:
        _check_depth(self.flow_level)
        super().fetch_flow_collection_start(token)


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ConfigError(f"it is nested deeper than the limit of {MAX_DEPTH} levels.")


def _plain(node: yaml.Node, depth: int, budget: list[int]) -> Any:
    """Return a node as plain data. This expands aliases, so the limits are checked again."""
    _check_depth(depth)
    budget[0] -= 1
    if budget[0] < 0:
        raise ConfigError(f"it holds more than the limit of {MAX_VALUES:,} values.")
    if isinstance(node, yaml.ScalarNode):
        return None if node.style is None and node.value in ("", "~", "null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, depth + 1, budget) for item in node.value]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, child in node.value:
        line, value = key.start_mark.line + 1, _plain(child, depth + 1, budget)
        if not isinstance(key.value, str):
            raise ConfigError(f"the key at line {line} is not a name.")
        if key.value in own:
            raise ConfigError(f"'{key.value}' is given a second time at line {line}.")
        sources = value if isinstance(value, list) else [value]
        if key.value == "<<" and all(isinstance(source, dict) for source in sources):
            for source in sources:
                merged = source | merged
        else:
            own[key.value] = value
    return merged | own
