"""The search over one joint's hypotheses, by how well each replays its set points."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...data.controller import NAMED, SETTINGS
from ...model.closed_loop import JointValues
from ...model.parameters import Key
from ..descent import descend
from ..objective import estimate_noise
from ..options import DEFAULTS
from ..problem import Problem, Unknowns
from .replay import Replayed, ReplayOutput, ReplayTask

WORTH, WORTH_OF_A_LIMIT = 0.96, 0.8
"""A further term has to bring the held-out error down to this share. A false limit or stop would
ruin any motion that goes beyond it, and has to do more."""
WORTH_OF_A_PART = 0.5
"""A part of a controller is named as a cause, and has to halve the error as other causes do."""
PROMISING = 0.1
"""Such a hypothesis is only followed up if its effect has this share of the squared residual."""
UNMASKING = 0.5
"""Once one brings the error down to this share, those that lost are tried again."""
EXPLAINED = 0.005
"""A replay that misses by less than this share of the tracking error leaves as small a share of the
controller's effort unexplained, and no further hypothesis is tried."""
STEPS = 12
OPTIONS = replace(DEFAULTS, outlier=2.0)
"""A simulation is judged by its absolute error, to which a narrower loss comes closer."""

Hypothesis = Sequence[JointValues]
"""The values at which a search for some further unknowns may begin."""
Offer = Callable[[JointValues], Iterable[Hypothesis]]
"""From a joint's values so far to the hypotheses that are worth a try."""


def search(
    task: ReplayTask,
    starts: Sequence[JointValues],
    limits: Offer = lambda _: (),
    terms: Sequence[Hypothesis] = (),
) -> Replayed:
    """Return the minimum from the best of the `starts`, with first `limits` and then `terms` added
    as long as they lower the held-out error. The parts of a controller count as limits."""
    unknowns = {Key(task.joint, n): replace(u, linear=False) for n, u in task.unknowns.items()}
    output = ReplayOutput(task)
    problem = Problem.of(Unknowns(unknowns), [output])
    if task.correlation is not None:
        own = slice(len(task.correlation))
        problem.precision[own, own] = np.linalg.inv(task.correlation + 1e-6 * np.eye(own.stop))
    if not (first := _descended(problem, output, starts)):
        raise FloatingPointError(f"the simulation of {task.joint} diverges")
    found = _grown(first, limits, WORTH_OF_A_LIMIT, screened=True)
    added = {name: x for name, x in found.estimated.items() if name not in first.estimated}
    if added.keys() & NAMED.keys():  # the other values were bent while the part was missing
        anew = _descended(problem, output, [{**start, **added} for start in starts])
        found = anew if anew and anew.error < found.error else found
    found = _pruned(found, [name for name in SETTINGS if name in added])
    found = _grown(found, lambda _: terms, WORTH, screened=False)
    output.forget()
    return found


def _descended(
    problem: Problem,
    output: ReplayOutput,
    starts: Iterable[JointValues],
    rival: Replayed | None = None,
) -> Replayed | None:
    """Return the minimum from the best start, or None if all diverge. Beside a `rival`, it is also
    None if none of them beats it or looks like that one's error."""
    points = [problem.start({Key(output.owner, n): x for n, x in each.items()}) for each in starts]
    predictions = [output.predicted(x) for x in points]
    errors = [np.abs(output.measured - each).mean() for each in predictions]
    if not np.isfinite(errors).any():
        return None
    best = int(np.nanargmin(errors))
    with np.errstate(over="ignore", invalid="ignore"):  # what diverges, loses
        if rival and errors[best] > WORTH_OF_A_LIMIT * rival.error:
            shares = list(map(rival.share_explained, predictions))
            if max(shares) < PROMISING:
                return None
            best = best if errors[best] < rival.error else int(np.argmax(shares))
        noise = estimate_noise(output, output.measured - predictions[best], OPTIONS)
        return Replayed(problem, output, descend(problem, points[best], [noise], OPTIONS, STEPS))


def _grown(found: Replayed, offered: Offer, worth: float, screened: bool) -> Replayed:
    """Return the minimum with hypotheses added, the best first, while one is `worth` it."""
    spent: list[set[str]] = []
    enough = EXPLAINED * found.output.tracking_error
    while found.error > enough and (
        options := [each for each in offered(found.values) if set(each[0]) not in spent]
    ):
        tried = []
        for option in options:
            starts = [{**found.estimated, **start} for start in option]
            tried.append(
                _descended(found.problem, found.output, starts, found if screened else None)
            )
            if (last := tried[-1]) and last.error < min(enough, UNMASKING * found.error):
                break
        errors = [_error_ratio(each, found) if each else np.inf for each in tried]
        best = int(np.argmin(errors))
        found = (errors[best] < worth and tried[best]) or found
        unmasked = screened and errors[best] < UNMASKING
        lost = (k for k, error in enumerate(errors) if k == best or not (error < worth or unmasked))
        spent += [set(options[k][0]) for k in lost]
    return found


def _pruned(found: Replayed, added: Sequence[str]) -> Replayed:
    """Return the minimum without the controller's parameters that only came in with others."""
    for name in added if len(added) > 1 else ():
        fewer = {key: value for key, value in found.estimated.items() if key != name}
        other = _descended(found.problem, found.output, [fewer])
        found = other if other and WORTH_OF_A_LIMIT * other.error < found.error else found
    return found


def _error_ratio(tried: Replayed, before: Replayed) -> float:
    """Return a hypothesis's held-out error over that without it, or infinity if it is not enough.

    An integral has a first effort of its own in each run, which would take up any load that differs
    between them. So it also has to beat an integral that never changes.
    """
    ratio, task = tried.error / (before.error + 1e-300), tried.output.task
    added = tried.estimated.keys() - before.estimated.keys()
    if ratio < WORTH_OF_A_PART and "ki" in added:
        unknowns = {name: own for name, own in task.unknowns.items() if name != "ki"}
        frozen = replace(task, known={**task.known, "ki": 1e-300}, unknowns=unknowns)
        best = search(frozen, [before.estimated, tried.estimated])
        ratio = max(ratio, tried.error / (best.error + 1e-300))
    return np.inf if added & NAMED.keys() and ratio > WORTH_OF_A_PART else ratio
