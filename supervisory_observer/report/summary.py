"""The tables that the terminal, a notebook and the report all open with."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..model.term import DAMPING, EFFORT, INERTIA
from ..model.units import Units
from ..paper.estimate import Estimate, ParameterEstimate
from ..paper.wording import percent
from ..results.change import Change, change_in_words
from ..results.comparison import QUANTITIES, WARMING, Comparison, Step
from .wording import distance, rounded

_UNITS = {"inertia": INERTIA, "viscous": DAMPING, "coulomb": EFFORT}
UNCERTAIN = "?"
_HELD_OUT = "The error is that of the predicted effort, on parts of the log that were not fitted."
_EQUIVALENT = "Each value sums up all of a joint's inertia or friction, with its 95 % interval."
_PURPOSES = "Usable means both for predicting efforts, as in feedforward, and for simulation."


@dataclass(frozen=True)
class Cell:
    text: str
    tone: str = ""
    """`good`, `bad`, `weak` or nothing."""


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    """Each begins with the joint's name."""
    notes: Sequence[tuple[str, str]] = field(default_factory=list)
    """The joints that a sentence is about, and the sentence."""
    legend: str = ""

    def with_column(self, place: int, heading: str, texts: Sequence[str], legend: str) -> "Table":
        """Return the table with one more column, and with more of a legend."""
        cells = zip(self.rows, map(Cell, texts), strict=True)
        return Table(
            [*self.headings[:place], heading, *self.headings[place:]],
            [[*row[:place], cell, *row[place:]] for row, cell in cells],
            self.notes,
            f"{self.legend} {legend}".strip(),
        )

    def __str__(self) -> str:
        lines = [list(self.headings), *([cell.text for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        notes = [f"{names}: {text}" for names, text in self.notes]
        return "\n".join([*table, *filter(None, [self.legend]), *notes])


def summary_table(estimates: Mapping[str, Estimate], units: Mapping[str, Units]) -> Table:
    """Return a table with a row for each joint in `units`. A shared unit goes in the heading."""
    valued = any(estimates[name].equivalent for name in units)
    alike = next(iter(units.values())) if len(set(units.values())) == 1 else None
    headings = [f"{key} ({alike(unit)})" if alike else key for key, unit in _UNITS.items()]
    replayed, rows = any(estimates[name].position_error is not None for name in units), []
    for name, own in units.items():
        estimate = estimates[name]
        verdict = _verdict(estimate, replayed)
        is_sound = estimate.usable or estimate.usable_in_simulation
        error = "-" if estimate.held_out_error is None else percent(estimate.held_out_error)
        values = (
            with_reach(estimate.equivalent.get(key), "" if alike else own(unit), is_sound)
            for key, unit in _UNITS.items()
        )
        rows.append([Cell(name), verdict, Cell(error), *(values if valued else ())])
        if replayed:
            miss = estimate.position_error
            rows[-1].append(Cell("-" if miss is None else distance(miss, own)))
    doubted = any(cell.tone == "weak" for row in rows for cell in row)
    legend = [_HELD_OUT, _EQUIVALENT] * valued + [_PURPOSES] * replayed
    legend += [f"{UNCERTAIN} marks a value that the log does not pin down."] * doubted
    notes = grouped({name: each.advice for name, each in estimates.items() if is_grave(each)})
    for sentence in (_what_differs, _what_is_borrowed):
        notes += grouped({name: sentence(each) for name, each in estimates.items()})
    headings = ["joint", "model", "error", *headings * valued, *["position error"] * replayed]
    return Table(headings, rows, notes, " ".join(legend))


def _verdict(estimate: Estimate, replayed: bool) -> Cell:
    """Return a model's verdict, with its purpose if it has been judged for two and serves one."""
    serves = {"efforts": estimate.usable, "simulation": estimate.usable_in_simulation}
    if not (purposes := [purpose for purpose, is_served in serves.items() if is_served]):
        return Cell("not usable", "bad")
    for_one = replayed and len(purposes) == 1
    return Cell(f"usable for {purposes[0]}" if for_one else "usable", "good")


def _what_differs(estimate: Estimate) -> str:
    if not (names := " and ".join(estimate.differs)):
        return ""
    return f"It differs from its twins in {names}, by more than this robot's other twins do."


def _what_is_borrowed(estimate: Estimate) -> str:
    sources = {n: ", ".join(own) or "the MuJoCo file" for n, own in estimate.borrowed.items()}
    listing = "; and ".join(f"{names} from {source}" for names, source in grouped(sources))
    return listing and f"Its own data says little, so it borrows {listing}."


def is_grave(estimate: Estimate) -> bool:
    """Return whether its advice goes in the summary. Other advice goes with the joint's terms."""
    return not estimate.usable or bool(estimate.causes)


def change_table(comparison: Comparison) -> Table:
    """Return a table of each joint's change in friction, load and inertia."""
    rows = [
        [Cell(name), *(_change(changes[key]) for key in QUANTITIES)]
        for name, changes in comparison.joints.items()
    ]
    reasons = {name: f"Not compared: {why}" for name, why in comparison.left_out.items()}
    legend = (
        "Changes from the first model to the last, on the motion that they share, with 95 % "
        f"intervals. {_on_the_temperature(comparison)}"
    )
    return Table(["joint", *QUANTITIES], rows, grouped(reasons), legend)


def verdict_on(comparison: Comparison) -> str:
    """Return sentences that say what has changed, and in which joints."""
    changed = {
        key: [name for name, changes in comparison.joints.items() if changes[key].changed]
        for key in QUANTITIES
    }
    said = [f"The {key} has changed in {', '.join(own)}." for key, own in changed.items() if own]
    mass = comparison.total_mass
    if mass and mass.changed:
        said.append(f"{change_in_words('total mass', mass, 'The')}.")
    elif mass and mass.lower * mass.upper > 0:
        said.append(f"The total mass differs by {mass.change:+.0%}, but that rests on a poor fit.")
    otherwise = "No change shows." if comparison.joints else "Nothing can be compared."
    return " ".join(filter(None, [" ".join(said) or otherwise, _unexplained_share(comparison)]))


def trend_table(comparison: Comparison) -> Table:
    """Return a table of each joint's change in friction, with a row for each of the results."""
    joints = list(comparison.trend[0].joints)
    rows = [
        [
            Cell(f"{number}  {step.name}"),
            Cell(
                f"{statistics.median(step.temperature.values()):.0f}" if step.temperature else "-"
            ),
            *(_in_a_trend(step, name) for name in joints),
        ]
        for number, step in enumerate(comparison.trend, 1)
    ]
    legend = (
        "The change in friction since the first results, at equal temperature. A star marks one "
        "whose interval leaves out zero. The temperature is the joints' median."
    )
    return Table(["results", "degC", *joints], rows, [], legend)


def _in_a_trend(step: Step, joint: str) -> Cell:
    if not (found := step.joints.get(joint, {}).get("friction")) or not found.deviation < 1:
        return Cell("-", "weak")
    text = f"{round(100 * found.change, 1) + 0.0:+.1f} %"
    return Cell(f"{text} *", "bad") if found.changed else Cell(text)


def _kelvins(comparison: Comparison) -> float | None:
    """Return the median of the joints' warming from the first results to the last, if known."""
    before, after = (comparison.trend[k].temperature for k in (0, -1))
    rises = [after[name] - before[name] for name in before if name in after]
    return statistics.median(rises) if rises else None


def _warmth(comparison: Comparison) -> float:
    return statistics.median(list(comparison.trend[-1].warmth.values()) or [0.0])


def _unexplained_share(comparison: Comparison) -> str:
    """Return a sentence on a change that all joints share, if it is large and may be wear."""
    if _kelvins(comparison) is not None or abs(_warmth(comparison)) < 2 * WARMING:
        return ""
    return (
        f"All joints' friction differs by about {_warmth(comparison):+.0%}, as on a warmer or "
        "colder day. That is not counted as wear: logged temperatures would tell."
    )


def _on_the_temperature(comparison: Comparison) -> str:
    if (kelvins := _kelvins(comparison)) is not None:
        return (
            f"Friction is compared at equal temperature: a difference of {kelvins:+.1f} K accounts "
            f"for about {_warmth(comparison):+.1%}, which is taken out."
        )
    if any(comparison.trend[-1].warmth.values()):
        return "Without temperatures, each joint's friction is judged against the other joints'."
    return "Without temperatures, a change in friction may also be that of a warmer or colder day."


def with_reach(p: ParameterEstimate | None, unit: str, is_sound: bool = True) -> Cell:
    """Return a value with the reach of its interval, as in `0.80 ± 0.02 kg`. A value at its bound
    counts as pinned down only if its model `is_sound`."""
    if p is None or math.isnan(p.value):
        return Cell("-")
    reach = p.reach
    places = max(1 - math.floor(math.log10(max(reach, 1e-4 * abs(p.value), 1e-12))), 0)
    text = f"{p.value:.{places}f} ± {reach:.{places}f}" if reach else rounded(p)[0]
    if p.status == "uncertain" or (p.status == "at_bound" and not is_sound):
        return Cell(" ".join(filter(None, [text, unit, UNCERTAIN])), "weak")
    return Cell(f"{text} {unit}".strip())


def _change(found: Change) -> Cell:
    width = (found.upper - found.lower) / 2
    if not width < 10:
        return Cell("unknown", "weak")
    text = f"{round(100 * found.change, 1) + 0.0:+.1f} ± {100 * width:.1f} %"
    return Cell(f"{text}  changed", "bad") if found.changed else Cell(text)


def grouped(texts: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return each distinct text once, with the names of the joints that it is about."""
    joints: dict[str, list[str]] = {}
    for name, text in texts.items():
        joints.setdefault(text, []).append(name)
    return [(", ".join(names), text) for text, names in joints.items() if text]
