"""A message of any type as named numbers."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ....errors import LogError
from ...batch import Columns
from ..formats.arrays import check_size
from ..log import MAX_COLUMNS


class State(NamedTuple):
    """A decoded message: its stamp in ns, if it has one, and its values with their names."""

    stamp: int | None
    names: tuple[str, ...]
    """The name of each value, usually as `joint/signal`."""
    values: Sequence[float]

    @classmethod
    def from_pairs(cls, stamp: int | None, pairs: Iterable[tuple[str, float]]) -> "State":
        """Return the state that holds these names, each with its value."""
        named = dict(pairs)
        return cls(stamp, tuple(named), tuple(named.values()))


def tabulate(states: Sequence[State]) -> Columns:
    """Return a column for each name, with NaN where a message lacks it."""
    alike: dict[tuple[str, ...], list[int]] = {}
    for row, state in enumerate(states):
        alike.setdefault(state.names, []).append(row)
    names = dict.fromkeys(name for own in alike for name in own)
    if len(names) > MAX_COLUMNS:
        raise LogError(f"it has more than the limit of {MAX_COLUMNS:,} columns.")
    check_size(len(names) * len(states))
    index = {name: number for number, name in enumerate(names)}
    table = np.full((len(names), len(states)), np.nan)
    for own, rows in alike.items():
        if own:
            values = np.array([states[row].values for row in rows], dtype=float)
            table[np.ix_([index[name] for name in own], rows)] = values.T
    return dict(zip(names, table, strict=True))
