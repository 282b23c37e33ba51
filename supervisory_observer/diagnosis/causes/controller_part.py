"""`integral_action`, `profile` and `velocity_feedforward`: the controller has a part that nobody
gave, and the set points replay clearly better with it."""

from collections.abc import Iterator, Mapping

from ...data.controller import SETTINGS
from .cause import Cause

_FINDINGS = {
    "ki": ("integral_action", "The controller has integral action"),
    "acceleration_limit": ("profile", "The servo plans a profile to each set point"),
    "velocity_feedforward": ("velocity_feedforward", "The damping acts against {}"),
}
NAMED = set(_FINDINGS)
"""The parameters that show such a part. A plain limit is only listed with the controller."""
CODES = {code for code, _ in _FINDINGS.values()}


def find(joint: str, found: Mapping[str, float], effort_scale: float) -> Iterator[Cause]:
    """Yield a cause for each part among the parameters that were `found` of a controller."""
    for name in (name for name in _FINDINGS if name in found):
        code, finding = _FINDINGS[name]
        value = found[name] / (effort_scale if SETTINGS[name].of_an_effort else 1.0)
        against = "the velocity's error" if value else "the velocity, not its logged set point"
        flag = f"give --ki {joint}={value:.3g} or " * (name == "ki")
        remedy = f"To state it, {flag}set joint.{joint}.{name} to {value:.3g}."
        yield Cause(code, joint, f"{finding.format(against)}.", remedy)
