"""What happened to a robot in a log that is replayed under a model: contacts, payloads and wear."""

import array
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..model.term import EFFORT
from ..model.units import Units
from ..online.watch.contacts import RELEASE, Contact
from ..online.watch.payload import Carry
from ..online.watch.tracker import Watch
from ..paper.estimate import ParameterEstimate
from ..results.change import Change, change_in_words
from .summary import Cell, Table, grouped
from .wording import counted, spanned

CALENDAR = 10**15
"""Stamps beyond this many ns are dates, so people are told the time since the log's beginning."""
NO_SAFETY = "This is no safety function: small and slow contacts are missed."


@dataclass
class Events:
    """What a `Watch` has found in one log. Times are stamps, in ns."""

    contacts: list[Contact] = field(default_factory=list)
    carries: list[Carry] = field(default_factory=list)
    wear: dict[str, Mapping[str, Change]] = field(default_factory=dict)
    """For each joint whose stored model is usable. It is empty if that has moved too little."""
    watched: set[str] = field(default_factory=set)
    """The joints that have had a reading. No contact was sought on any other."""
    units: dict[str, Units] = field(default_factory=dict)
    first: int | None = None
    last: int = 0
    """These two are the stamps of the first and the last reading."""
    trace: "array.array[float] | None" = None
    """If it is kept: pairs of a time in s and the largest external effort over its band."""

    def listen(self, watch: Watch, news: Contact | None) -> None:
        """Take note of a reading, as the watch's listener."""
        self.first, self.last = watch.stamp if self.first is None else self.first, watch.stamp
        if news and news.is_over:
            self.contacts.append(news)
        self.watched.update(watch.readings)
        if self.trace is not None:
            shares = (abs(r.external) / r.band for r in watch.readings.values() if r.band > 0)
            self.trace.extend([self.seconds(watch.stamp), max(shares, default=math.nan)])

    def conclude(self, watch: Watch) -> None:
        """Take what the watch holds at the end of the log."""
        self.contacts += filter(None, [watch.contacts.current])
        self.carries = list(watch.carries)
        judged = (name for name in watch.tracks if watch.stored.estimates[name].usable)
        self.wear = {name: watch.joint_wear(name) for name in judged}
        self.units = {name: watch.robot.units(name) for name in watch.tracks}

    @property
    def origin(self) -> int:
        """The stamp from which the times that people read are counted."""
        return self.first if self.first and self.first > CALENDAR else 0

    def seconds(self, stamp: int | None) -> float:
        """Return a stamp as people read it, in s. None stands for the end of the log."""
        return ((self.last if stamp is None else stamp) - self.origin) / 1e9

    def headline(self) -> str:
        """Return how many contacts and payloads there were, and which joints have changed."""
        said = (
            f"{counted(len(self.contacts), 'contact')} and {counted(len(self.carries), 'payload')}"
        )
        said += f" in {(self.last - (self.first or 0)) / 1e9:.0f} s"
        if worn := [
            name for name, own in self.wear.items() if any(c.changed for c in own.values())
        ]:
            said += f", and a change in {', '.join(worn)}"
        said = f"{said[0].upper()}{said[1:]}."
        if count := sum(self._kind(contact) != "contact" for contact in self.contacts):
            said += f" Of the contacts, {count} came with a pick or a release."
        return said

    def table(self) -> Table:
        """Return a row for each contact and payload in the order of time, with notes on wear."""
        entries: list[tuple[int, int | None, str, str | None, str]]
        entries = [(c.start, c.end, self._kind(c), c.link, self._contact(c)) for c in self.contacts]
        entries += [(c.start, c.end, "payload", c.link, _carry(c)) for c in self.carries]
        rows = []
        for start, end, kind, link, size in sorted(entries, key=lambda entry: entry[0]):
            until = "the end" if end is None else f"{self.seconds(end):.2f}"
            where = Cell(link) if link else Cell("unknown", "weak")
            rows.append(
                [Cell(f"{self.seconds(start):.2f}"), Cell(until), Cell(kind), where, Cell(size)]
            )
        legend = [f"Times count from the stamp {self.origin / 1e9:.2f}."] * bool(self.origin)
        if any(contact.force for contact in self.contacts):
            legend.append("A force is along the base's axes.")
        if self.carries:
            legend.append("A payload's centre is in its link's frame, and intervals are 95 %.")
        notes = grouped({name: _wear(own) for name, own in self.wear.items()})
        unwatched = (name for name in self.units if name not in self.watched)
        notes += grouped(dict.fromkeys(unwatched, "It had no usable data to seek contacts in."))
        headings = ["from (s)", "to (s)", "event", "link", "size"]
        return Table(headings, rows, notes, " ".join([*legend, NO_SAFETY]))

    def document(self) -> dict[str, Any]:
        """Return `contacts` and `payloads` for the JSON, in the log's own time."""
        contacts = [
            {
                "start": c.start / 1e9,
                "end": c.end / 1e9,
                "joints": list(c.peaks),
                "efforts": list(c.peaks.values()),
                "link": c.link,
                "force": c.force and list(c.force),
            }
            for c in self.contacts
        ]
        payloads = [
            {
                "start": c.start / 1e9,
                "end": (self.last if c.end is None else c.end) / 1e9,
                "released": c.end is not None,
                "link": c.link,
                "mass": c.mass,
                "mass_interval": list(c.mass_interval),
                "centre": list(c.centre),
                "centre_intervals": [list(ends) for ends in c.centre_intervals],
            }
            for c in self.carries
        ]
        return {"contacts": contacts, "payloads": payloads}

    def _kind(self, contact: Contact) -> str:
        """Return what to call a contact. A payload feels like one until it has been weighed."""
        for carry in self.carries:
            for stamp, moment in ((carry.start, "pick"), (carry.end, "release")):
                if stamp is not None and contact.start <= stamp <= contact.end + RELEASE:
                    return f"contact at a {moment}"
        return "contact"

    def _contact(self, contact: Contact) -> str:
        """Return a contact's force or, where the joints cannot tell that, the largest effort."""
        if force := contact.force:
            size = math.hypot(*force)
            places = max(1 - math.floor(math.log10(size or 1.0)), 0)
            return f"{size:.{places}f} N, along {_vector(force, places)}"
        name, peak = max(contact.peaks.items(), key=lambda entry: abs(entry[1]))
        others = len(contact.peaks) - 1
        more = f", and less on {counted(others, 'other joint')}" * bool(others)
        return f"{peak:+.3g} {self.units[name](EFFORT)} on {name}{more}"


def _carry(carry: Carry) -> str:
    mass = spanned(ParameterEstimate(carry.mass, *carry.mass_interval, "identified"), "kg")
    reach = max(upper - lower for lower, upper in carry.centre_intervals) / 2
    return f"{mass}, centred within {reach:.3f} m of {_vector(carry.centre, 3)}"


def _vector(values: Iterable[float], places: int) -> str:
    return f"({', '.join(f'{round(x, places) + 0.0:.{places}f}' for x in values)})"


def _wear(changes: Mapping[str, Change]) -> str:
    if not changes:
        return "There is too little motion to judge wear."
    said = [f"{change_in_words(key, c)}." for key, c in changes.items() if c.changed]
    return " ".join(said) or "No change in friction or load shows."
