"""`integral_action`, `profile` and `velocity_feedforward`: the controller has a part that nobody
gave, and the set points replay clearly better with it."""

from collections.abc import Iterator, Mapping

from ...data.controller import NAMED, SETTINGS
from .cause import Cause

CODES = {part.name for part in NAMED.values()}


def find(joint: str, found: Mapping[str, float], effort_scale: float) -> Iterator[Cause]:
    """Yield a cause for each part among the parameters that were `found` of a controller."""
    for name, part in NAMED.items():
        if name in found:
            values = {
                key: found[key] / (effort_scale if SETTINGS[key].of_an_effort else 1.0)
                for key in part.settings
                if key in found
            }
            keys = " and ".join(f"joint.{joint}.{key} to {x:.3g}" for key, x in values.items())
            flag = f"give --ki {joint}={values[name]:.3g} or " * (list(values) == ["ki"])
            yield Cause(
                part.name, joint, part.finding(found[name]), f"To state it, {flag}set {keys}."
            )
