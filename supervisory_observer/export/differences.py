"""Every difference between a user's file and its copy, as the two read when they are loaded."""

from collections.abc import Iterator

import numpy as np

from ..model.inertials import central_inertia, inverse, moved
from ..paper.wording import percent
from .target import Description, Settings

Differences = dict[str, dict[str, dict[str, dict[str, list[float]]]]]
"""As `Settings`, with a `before` and an `after` in the place of each value."""


def differences(file: Description, copy: Description) -> Differences:
    """Return what the copy changes. What only one of the two has is empty in the other."""
    found: Differences = {}
    for old, new in ((file.settings(), copy.settings()), (_masses(file), _masses(copy))):
        for kind, elements in new.items():
            for name, values in elements.items():
                was = old[kind].get(name, {})
                for key in {**values, **was}:
                    before, after = (_rounded(each.get(key, [])) for each in (was, values))
                    if before != after and (before or any(after)):
                        own = found.setdefault(kind, {}).setdefault(name, {})
                        own[key] = {"before": before, "after": after}
    return found


def in_words(found: Differences) -> Iterator[str]:
    """Yield a line for each element that changes. A change that several share is said once."""
    for kind, elements in found.items():
        said = {
            name: [_change(key, **x) for key, x in own.items()] for name, own in elements.items()
        }
        first, *others = said.values()
        if shared := [words for words in first if others and all(words in own for own in others)]:
            yield f"  each {kind} below: {', '.join(shared)}"
        for name, own in said.items():
            rest = ", ".join(words for words in own if words not in shared)
            yield f"  {kind} {name}: {rest or 'nothing else'}"


def _change(key: str, before: list[float], after: list[float]) -> str:
    distance = float(np.linalg.norm(np.subtract(after, before))) if len(before) == len(after) else 0
    if key == "centre" and distance:
        return f"centre moved by {1e3 * distance:.1f} mm"
    if key == "inertia" and distance and any(before):
        return f"inertia changed by {percent(distance / float(np.linalg.norm(before)))}"
    old, new = (" ".join(f"{x:.4g}" for x in values) or "none" for values in (before, after))
    return f"{key} {old} -> {new}"


def _masses(file: Description) -> Settings:
    """Return each link's mass, its centre, and its inertia tensor about that, in its own frame."""
    parts = (part for body in file.mechanism.values() for part in body.parts)
    moments = {**file.base, **{part.name: moved(part.moment, inverse(part.pose)) for part in parts}}
    links: dict[str, dict[str, list[float]]] = {name: {} for name in moments}
    for name in (name for name, moment in moments.items() if moment[3, 3] > 0):
        mass, centre, inertia = central_inertia(moments[name])
        tensor = inertia[np.triu_indices(3)]
        links[name] = {"mass": [mass], "centre": centre.tolist(), "inertia": tensor.tolist()}
    return {"link": links}


def _rounded(values: list[float]) -> list[float]:
    return [float(f"{round(value, 12) + 0.0:.6g}") for value in values]
