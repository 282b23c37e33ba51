"""What fits on one screen below the summary table: the chief remarks and findings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..paper.estimate import ParameterEstimate
from .run import Evaluation, Run
from .summary import Table, grouped, is_grave, with_reach
from .wording import spanned

MOST_REMARKS, MOST_NAMES = 5, 6
Note = tuple[str, str]
"""What a sentence is about, and the sentence."""


def brief(run: Run) -> Table:
    """Return the run's summary, with the notes that matter most and what else was found."""
    table, joints = run.summary(), {n: joint for n, joint in run.joints.items() if joint.units}
    remarks = [note for note in table.notes if note[0] not in run.joints.keys() - joints.keys()]
    notes = [*remarks, *_commonest_advice(joints)][:MOST_REMARKS]
    notes = [(_shortened(names, list(joints)), text) for names, text in notes]
    if (left := len(remarks) - MOST_REMARKS) > 0:
        notes.append(("Not shown", f"{left} more of these remarks, which --details prints."))
    notes += _findings(run, joints)
    if run.links and not any(run.links.base.advice in text for _, text in notes):
        notes.append(("Links", run.links.base.advice))
    return replace(table, notes=notes)


def _commonest_advice(joints: Mapping[str, Evaluation]) -> list[Note]:
    """Return the advice that most of the usable joints share, if they have any."""
    advice = {
        n: joint.estimate.advice for n, joint in joints.items() if not is_grave(joint.estimate)
    }
    return sorted(grouped(advice), key=lambda note: -note[0].count(", "))[:1]


def _shortened(names: str, joints: Sequence[str]) -> str:
    """Return a list of joints' names, in fewer words if it is long."""
    listed = names.split(", ")
    if len(listed) > 2 and listed == joints:
        return "All joints"
    if len(listed) > MOST_NAMES:
        return f"{', '.join(listed[: MOST_NAMES - 2])} and {len(listed) - MOST_NAMES + 2} more"
    return names


def _findings(run: Run, joints: Mapping[str, Evaluation]) -> Iterator[Note]:
    """Yield the results that the table has no column for."""
    for name, joint in joints.items():
        said = [_other_values(joint)] * (len(joints) == 1) + joint.feedforward_in_words()
        if text := " ".join(filter(None, said)):
            yield name, text
    if controller := _controller(list(joints.values())):
        yield "Controller", controller
    for name, carried in run.joints.items():
        if name not in joints:
            values = _listing(carried, carried.estimate.parameters)
            yield name, f"{values}. {carried.estimate.advice}".strip()


def _other_values(joint: Evaluation) -> str:
    """Return a sentence with the identified non-zero values that the table lacks."""
    estimate = joint.estimate
    others = {
        key: p
        for key, p in estimate.parameters.items()
        if key not in estimate.equivalent and p.status == "identified" and p.lower * p.upper > 0
    }
    return f"The fit also finds {_listing(joint, others)}." if others else ""


def _listing(joint: Evaluation, values: Mapping[str, ParameterEstimate]) -> str:
    return ", ".join(
        f"{key} {with_reach(p, joint.parameter_unit(key)).text}" for key, p in values.items()
    )


def _controller(joints: Sequence[Evaluation]) -> str:
    """Return each of the controllers' settings, as its range over the joints that have it."""
    said = []
    for key in dict.fromkeys(key for joint in joints for key in joint.estimate.controller):
        having = [joint for joint in joints if key in joint.estimate.controller]
        found = sorted((joint.estimate.controller[key] for joint in having), key=lambda p: p.value)
        unit = " or ".join(dict.fromkeys(joint.parameter_unit(key) for joint in having))
        ends = " to ".join(dict.fromkeys(f"{p.value:.3g}" for p in (found[0], found[-1])))
        size = spanned(found[0], unit) if len(found) == 1 else f"{ends} {unit}"
        some = f" in {len(having)} of the joints" * (len(having) < len(joints))
        said.append(f"{key} {size.strip()}{some}")
    return f"{', '.join(said)}." if said else ""
