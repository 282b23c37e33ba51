"""Which joint of a file is which joint of the results."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from ..data.logs.log import UNNAMED
from ..errors import SupervisoryObserverError, choices
from ..model.mechanism import Mechanism
from .target import Description


def names_in(file: Description, ours: Collection[str], given: Mapping[str, str]) -> dict[str, str]:
    """Return the file's name for each of our joints that it has: as given, the same, or the only
    one that differs by just a prefix. A log's one unnamed joint is the file's only one."""
    for name, theirs in given.items():
        for each, valid in ((name, ours), (theirs, file.mechanism)):
            if each not in valid:
                raise SupervisoryObserverError(
                    f"--joint {name}={theirs}: there is no '{each}'. {choices(each, valid)}"
                )
    names = {name: name for name in ours if name in file.mechanism and name not in given.values()}
    names |= given
    for name in (name for name in ours if name not in names):
        free = [theirs for theirs in file.mechanism if theirs not in names.values()]
        alone = list(ours) == [UNNAMED] and len(file.mechanism) == 1
        near = [n for n in free if alone or _is_prefixed(name, n) or _is_prefixed(n, name)]
        if len(near) == 1:
            names[name] = near[0]
    if len(set(names.values())) < len(names):
        raise SupervisoryObserverError(
            "--joint: two joints of the results are given the same joint of the file."
        )
    return names


def renamed(mechanism: Mechanism, names: Mapping[str, str]) -> Mechanism:
    """Return the mechanism with the joint names of the results in place of the file's."""
    back: dict[str | None, str] = {theirs: name for name, theirs in names.items()}
    back |= {n: f"{n} of the file" for n in mechanism if n in names and n not in back}
    return {
        back.get(name, name): replace(joint, parent=back.get(joint.parent, joint.parent))
        for name, joint in mechanism.items()
    }


def _is_prefixed(short: str, long: str) -> bool:
    return re.fullmatch(rf".+[\W_]{re.escape(short)}", long) is not None
