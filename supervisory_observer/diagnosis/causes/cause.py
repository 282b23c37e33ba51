"""What is known of one cause of a bad fit, and what that does to a verdict."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from ..verdict import AnyVerdict, doubted, with_wider_intervals

Harm = Literal["nothing", "links", "joint", "arm"]
"""Whose values a cause bends, so that none of them is identified."""


@dataclass(frozen=True)
class Cause:
    """One reason for a bad fit, with its remedy and the values that it biases."""

    code: str
    joint: str
    """Whose verdict lists it. Empty for every joint of an arm."""
    finding: str
    remedy: str
    """These two are one sentence each: what is wrong, and what to do."""
    bends: Harm = "joint"
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The keys under which the data means what it should. `identify` tries them by itself."""
    left: float = 0.0
    """The error that a trial leaves under it, where it has rivals."""
    factor: float = 1.0
    """By which every value may be off, where the data cannot tell. The intervals reach so far."""
    is_mended: bool = False

    @property
    def advice(self) -> str:
        return f"{self.finding} {self.remedy}"

    def mended(self) -> "Cause":
        """Return the cause as it is reported once the fit has been redone with `settings`."""
        finding = f"{self.finding.removesuffix('.')}, and the model allows for that."
        return replace(self, finding=finding, bends="nothing", settings={}, is_mended=True)


def explained(verdict: AnyVerdict, joint: str, causes: Iterable[Cause]) -> AnyVerdict:
    """Return the verdict with the codes of the joint's causes and the advice of the gravest."""
    causes = list(causes)
    own = [cause for cause in causes if cause.joint in (joint, "")]
    codes = dict.fromkeys([*(c.code for c in own), *verdict.causes])
    verdict = replace(verdict, causes=tuple(codes))
    grave = [c for c in own if c.bends in ("joint", "arm")]
    grave += [c for c in causes if c.bends == "arm"]
    if grave:
        return doubted(verdict, "poor_fit", grave[0].advice)
    if spread := max((max(c.factor, 1 / c.factor) - 1 for c in own), default=0.0):
        verdict = with_wider_intervals(verdict, lambda _, size: spread * size)
    if own and own[0].is_mended and verdict.status == "poor_fit":  # so there is more to it
        return replace(verdict, advice=f"{own[0].finding} {verdict.advice}")
    if own and verdict.shortfall != "variety":
        return replace(verdict, advice=own[0].advice, shortfall="")
    return verdict
