"""The table that a report opens on: each joint's position error before and after the fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Vector
from ..model.twins import twins
from ..results.results import StoredResults
from .tracking import Tracking

WIDEST = 4
"""The most twins that stand side by side. More go on in the next row."""


@dataclass(frozen=True)
class Mark:
    """A sign beside a joint's name, with its meaning and the class of its colour."""

    sign: str
    meaning: str
    tone: str


@dataclass(frozen=True)
class Error:
    """One error as text, with the share of its cell that its bar fills."""

    text: str
    share: float = 0.0
    is_bad: bool = False


@dataclass(frozen=True)
class Entry:
    """One joint's cells. Without any `errors`, the `remark` says why."""

    joint: str
    errors: Sequence[Error]
    remark: str
    marks: Sequence[Mark]


@dataclass(frozen=True)
class PositionTable:
    """Rows of twins, with the sentences that go above and below them."""

    headline: str
    columns: Sequence[str]
    """The errors that a joint has: `before` if there is a description, and `after`."""
    unit: str
    rows: Sequence[Sequence[Entry]]
    legend: Sequence[tuple[str, str]]
    """Each word of the table, with the rest of a sentence that says what it is."""

    @property
    def marks(self) -> list[Mark]:
        """The marks that occur in it."""
        return list(dict.fromkeys(m for row in self.rows for entry in row for m in entry.marks))


def position_table(results: StoredResults, found: Tracking) -> PositionTable:
    """Return the table of all the results' joints, in their order and with twins side by side."""
    robot, tracks = results.described or results.robot, found.tracks
    columns = list(dict.fromkeys(key for track in tracks.values() for key in track.errors))
    every = {key: np.array([track.errors[key] for track in tracks.values()]) for key in columns}
    largest = max((x[np.isfinite(x)].max(initial=0.0) for x in every.values()), default=0.0)
    formats = {key: _format(x) for key, x in every.items()}
    units = {name: robot.units(name)("mrad | mm") for name in tracks}
    unit = next(iter(units.values())) if len(set(units.values())) == 1 else ""

    def entry(name: str) -> Entry:
        own = tracks[name].errors if name in tracks else {}
        cells = [
            Error("diverges", is_bad=True)
            if math.isinf(x)
            else Error(
                format(1e3 * x, formats[key]) + f" {units[name]}" * (not unit),
                x / (largest or 1.0),
                x > own.get("before", math.inf),
            )
            for key, x in own.items()
        ]
        remark = "" if own else _why_not(results, found, name)
        return Entry(name, cells, remark, _marks(results, name))

    groups = {name: group for group in twins(robot) for name in group}
    rows = [
        [entry(name) for name in group[first : first + WIDEST]]
        for group in dict.fromkeys(groups.get(name, (name,)) for name in robot.joints)
        for first in range(0, len(group), WIDEST)
    ]
    legend = [("Before", _before(results, "before" in columns)), ("After", _after(found))]
    if any(math.inf in track.errors.values() for track in tracks.values()):
        legend.append(("Diverges", "marks a simulation that ran away, as one without damping may."))
    means = [
        f"{1e3 * x.mean():{formats[key]}} {unit} {key}"
        for key, x in every.items()
        if x.max() < np.inf
    ]
    some = f" of {len(tracks)} of them" * (len(tracks) < len(robot.joints))
    headline = f"The mean position error{some} is {' and '.join(means)} the fit." * bool(
        unit and means
    )
    return PositionTable(headline, columns or ["after"], unit, rows, legend * bool(tracks))


def _why_not(results: StoredResults, found: Tracking, joint: str) -> str:
    if joint in found.still:
        return "did not move"
    if joint not in found.commanded:
        return "no set points"
    return "diverges" if "diverges" in results.estimates[joint].causes else "not identified"


def _marks(results: StoredResults, joint: str) -> list[Mark]:
    estimate = results.estimates[joint]
    marks = {
        Mark("!", "is not usable for simulation", "bad"): not estimate.usable_in_simulation,
        Mark("≠", "differs from its twins", "status"): estimate.differs,
        Mark("*", "borrows a value from its twins or its file", "status"): estimate.borrowed,
    }
    return [mark for mark, applies in marks.items() if applies]


def _format(errors: Vector) -> str:
    """Return the format for a column in mrad or mm, which gives its typical error three digits."""
    typical = 1e3 * float(np.median(errors.clip(1e-6, 1.0)))
    return f".{min(max(2 - math.floor(math.log10(typical)), 0), 3)}f"


def _before(results: StoredResults, is_there: bool) -> str:
    if not is_there:
        return "needs a description with masses, from --urdf or --mjcf."
    gains = [each.controller.get("kd") for each in results.estimates.values()]
    return (
        "is the description as it is, simulated under the same commands and gains: its links and "
        "any armature, damping and friction that it states, with no delay and no end stops."
    ) + " No kd is known, so the controller adds no damping to it." * (
        not any(kd and kd.value for kd in gains)
    )


def _after(found: Tracking) -> str:
    if found.log:
        return (
            f"is the identified model on the same samples, those of {found.log}. They are held out "
            "unless that log was fitted."
        )
    held_out = "held out: each stretch is simulated with the values that the rest gave."
    if found.is_partial:
        return (
            f"is the identified model, {held_out} The results may keep only some of those "
            "stretches, and the error before is on the kept ones."
        )
    return f"is the identified model on the same samples, {held_out}"
