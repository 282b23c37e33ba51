"""From readings to contacts, and from contacts to what may be learnt. Times are stamps, in ns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from .external import EffortReading
from .payload import Triple

ONSET, RELEASE = 0.015e9, 0.2e9
"""A joint is in contact once it has been outside its band so long, until it has been inside so
long."""
CALM, LONGEST_PUSH = 3e9, 10e9
"""An episode ends when there has been no contact for the first. If its contacts add up to more than
the second, the robot has changed."""

STRONGER = 1.2
"""A contact is located anew when its efforts have grown by this factor."""

Phase = Literal["calm", "disturbed", "changed"]
Locator = Callable[[Mapping[str, EffortReading]], tuple[str | None, Triple | None]]


@dataclass(frozen=True)
class Contact:
    """A span of time in which the external effort on some joints is outside their bands."""

    start: int
    """The stamp of the sample with which it became known."""
    end: int
    """The stamp of the last sample so far at which a joint was outside its band."""
    peaks: Mapping[str, float] = field(default_factory=dict)
    """The greatest external effort on each joint that it has reached."""
    is_over: bool = False
    link: str | None = None
    """The link that it is on, or None where the joints cannot tell."""
    force: Triple | None = None
    """The force on the robot at its strongest, in the base's frame and in N, or None likewise."""


class Contacts:
    """Detects contacts in a series of readings, and groups them into episodes."""

    def __init__(self, locate: Locator) -> None:
        self._locate, self._strongest = locate, 0.0
        self.current: Contact | None = None
        self.phase: Phase = "calm"
        self.touched: set[str] = set()
        """The joints in contact now."""
        self.disturbed: set[str] = set()
        """The joints that have been in contact during this episode."""
        self._outside_since: dict[tuple[str, bool], int] = {}
        self._last_outside: dict[str, int] = {}
        self._stamp = self._last_contact = self._lasted = 0

    def update(self, stamp: int, readings: Mapping[str, EffortReading]) -> Contact | None:
        """Take readings. Return the contact if it has begun, ended, or has new joints or link."""
        elapsed, self._stamp = stamp - self._stamp, stamp
        outside = {name: r.external for name, r in readings.items() if abs(r.external) > r.band}
        since = self._outside_since if 0 <= elapsed < RELEASE else {}
        sides = ((name, effort > 0) for name, effort in outside.items())
        self._outside_since = {side: since.get(side, stamp) for side in sides}
        self._last_outside |= dict.fromkeys(outside, stamp)
        self.touched = {n for n in self.touched if 0 <= stamp - self._last_outside[n] < RELEASE}
        self.touched |= {
            n for (n, _), first in self._outside_since.items() if stamp - first >= ONSET
        }
        self._follow_episode(stamp, min(max(elapsed, 0), int(RELEASE)))
        before = self.current
        if not self.touched:
            self.current, self._strongest = None, 0.0
            return before and replace(before, is_over=True)
        contact = before or Contact(stamp, stamp)
        peaks = dict(contact.peaks)
        for name in (name for name in outside if name in self.touched):
            peaks[name] = max(peaks.get(name, 0.0), outside[name], key=abs)
            contact = replace(contact, end=stamp, peaks=peaks)
        strength = math.hypot(*(r.external / r.deviation for r in readings.values()))
        if strength > STRONGER * self._strongest:
            link, force = self._locate(readings)
            contact, self._strongest = replace(contact, link=link, force=force), strength
        self.current = contact
        is_known = before and before.peaks.keys() == peaks.keys() and before.link == contact.link
        return None if is_known else contact

    def forget_episode(self) -> None:
        self.phase, self.disturbed, self._lasted = "calm", set(), 0

    def _follow_episode(self, stamp: int, elapsed: int) -> None:
        if self.touched:
            self._last_contact, self._lasted = stamp, self._lasted + elapsed
            self.phase = "changed" if self._lasted > LONGEST_PUSH else "disturbed"
            self.disturbed |= self.touched
        elif not 0 <= stamp - self._last_contact < CALM:
            self.forget_episode()
