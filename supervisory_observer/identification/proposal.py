"""A first configuration, from logs alone."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..assembly import model_of
from ..config.loading import load_config
from ..config.schema import MAX_JOINTS
from ..core.model import Parameter
from ..errors import LogError
from ..live import Tracker
from ..robot.equation import Equation
from ..robot.term import Role
from ..robot.terms import TERMS
from ..robot.urdf import Urdf
from ..signals.batch import Batch
from .link_encoder import DISAGREES, agrees, flexible_bounds, link_of
from .offline import identify
from .signals import Signals, setpoint_delay
from .survey import Bounds, Survey, generous_bounds, survey

Logs = list[list[Batch]]
TRIAL_SAMPLES = 40_000
SHORT, LONG = 1.0, 4 * np.pi
"""Travels, in rad."""
USUAL = Equation(term for term in TERMS if term.usual)
LOADS = {p.name for p in USUAL.of(Role.LOAD).parameters}
"""What a URDF supplies, and a level axis does without."""

TURNS = "The position fits far better as turns. If it is, give --position-scale turns; if not, 1."


@dataclass(frozen=True)
class Proposal:
    surveys: dict[str, Survey]
    """Of every joint in the logs."""
    sample_time: float
    bounds: dict[str, Bounds]
    """For each joint that can be estimated."""
    urdf: Path | None = None
    signals: Mapping[str, Any] = field(default_factory=dict)
    """Further keys, which say what the logged signals mean."""
    model: str = "rigid_joint"
    remarks: tuple[str, ...] = ()

    def parameters(self) -> tuple[Parameter, ...]:
        """Of the model, with their units as the results will have them."""
        return model_of(load_config(self.settings())).layout.parameters

    def settings(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "sample_time": self.sample_time,
            "joints": list(self.bounds),
            "urdf": self.urdf,
            "links": "estimated" if self.urdf else "given",
            "terms": "auto",
            "joint": {name: {"bounds": own} for name, own in self.bounds.items()},
            **self.signals,
        }

    def warnings(self) -> list[str]:
        lacks = (
            "a position, an effort or a place in the URDF"
            if self.urdf
            else "a position or an effort"
        )
        left_out = (n for n in self.surveys if n not in self.bounds)
        return [*(f"'{n}' lacks {lacks}, and is left out." for n in left_out), *self.remarks]


def propose(
    logs: Iterable[Iterable[Batch]],
    urdf: Path | None = None,
    given: Mapping[str, Any] | None = None,
) -> Proposal:
    first: Logs = []

    def batches() -> Iterator[Batch]:
        room = TRIAL_SAMPLES
        for log in logs:
            first.append([])
            for batch in log:
                if room > 0:
                    first[-1].append(batch)
                    room -= len(batch.stamps)
                yield batch

    signals = Signals(given or {})
    surveys = survey(signals(batches()))
    usable = {n: j for n, j in surveys.items() if n and {"position", "effort"} <= j.channels}
    if not usable and any(joint.has_setpoints for joint in surveys.values()):
        raise LogError(
            "it has set points and no effort. Give the controller's gain with --kp, and any others "
            "with --kd and --effort-limit."
        )
    if not usable:
        lacking = "a set point" if "control.kp" in signals.settings else "an effort"
        raise LogError(f"no joint has both a position and {lacking}.")
    if urdf:
        described = Urdf.read(urdf, "urdf")
        if not (known := {name: own for name, own in usable.items() if name in described.joints}):
            described.require(usable, "The logged joints")
        leaders = {name: rule[0] for name, rule in described.followers().items()}
        followed = [name for name in known if leaders.get(name) in known]
        usable = {name: own for name, own in known.items() if name not in followed}
        surveys = {name: own for name, own in surveys.items() if name not in followed}
    periods = [joint.period for joint in usable.values() if joint.period > 0]
    if not periods:
        raise LogError("its time never advances. For a bag, try init --receive-time.")
    if len(usable) > MAX_JOINTS:
        raise LogError(f"it has {len(usable)} joints, and the limit is {MAX_JOINTS}.")
    sample_time = float(f"{np.clip(np.median(periods), 1e-6, 1e4):.3g}")
    if abs(float(f"{sample_time:.1g}") / sample_time - 1) < 0.02:
        sample_time = float(f"{sample_time:.1g}")
    bounds = {name: generous_bounds(joint, USUAL.definitions) for name, joint in usable.items()}
    whole = Proposal(surveys, sample_time, bounds, urdf, signals.settings)
    if urdf:
        whole = replace(whole, bounds={name: _of_a_drive(own) for name, own in bounds.items()})
    if "control.kp" in whole.signals:
        delay = setpoint_delay(
            lambda delay: _misfit(_trial(whole, first, {"control.delay": [delay] * 2})), sample_time
        )
        whole = replace(whole, signals={**whole.signals, "control.delay": delay})
    loaded = _trial(whole, first)
    whole = replace(whole, remarks=tuple(_doubts(whole, loaded, first)))
    if urdf:
        return whole
    spinning = "measured" in whole.signals  # nothing can depend on a position that has no zero
    level = set(bounds) if spinning else _level(whole, loaded, first)
    if spinning or all(name in level and surveys[name].travel > LONG for name in bounds):
        absent = (name for term in Equation(TERMS).of(Role.LOAD).terms for name in term.linear)
        whole = replace(whole, signals={**whole.signals, **{f"known.{n}": 0.0 for n in absent}})
    whole = replace(whole, bounds=bounds | {name: _unloaded(bounds[name]) for name in level})
    encoded = all("link_position" in surveys[name].channels for name in bounds)
    return _with_link_encoders(whole, first) if encoded else whole


def _with_link_encoders(rigid: Proposal, logs: Logs) -> Proposal:
    bounds = {name: flexible_bounds(own, rigid.surveys[name]) for name, own in rigid.bounds.items()}
    loaded = replace(rigid, model="flexible_joint", bounds=bounds)
    level = replace(loaded, bounds={name: _unloaded(own) for name, own in bounds.items()})
    with_gravity, without = _trial(loaded, logs), _trial(level, logs)
    is_level = _misfit(without) < 1.1 * _misfit(with_gravity)
    best, both = (level, without) if is_level else (loaded, with_gravity)
    alone, held = (
        _trial(rigid, logs, {"terms": "auto", **keys}).adaptive_policies
        for keys in ({}, link_of(both))
    )
    if all(agrees(each, alone[name], held[name]) for name, each in both.estimates().items()):
        return best
    return replace(rigid, remarks=(*rigid.remarks, DISAGREES))


def _trial(proposal: Proposal, logs: Logs, changes: Mapping[str, Any] | None = None) -> Tracker:
    """A quick fit, with the usual terms alone and the links as given."""
    plain = {"terms": "given", "links": "given", **(changes or {})}
    return identify(load_config(proposal.settings() | plain), logs)


def _misfit(tracker: Tracker) -> float:
    """Over the joints that have moved."""
    misfits = [policy.rounds.misfit for policy in tracker.adaptive_policies.values()]
    finite = [misfit for misfit in misfits if 0 < misfit < np.inf]
    return float(np.exp(np.mean(np.log(finite)))) if finite else np.inf


def _doubts(proposal: Proposal, loaded: Tracker, logs: Logs) -> Iterator[str]:
    """What the data casts on the reading of it. Turns show only in the period of gravity."""
    for track in loaded.tracks.values():
        mixed = track.sources.advice()[0] if track.sources else ""
        unit = track.unit_check.advice() if track.unit_check else ""
        yield from (f"{track.name}: {advice}" for advice in (mixed, unit) if advice)
    travel = max(proposal.surveys[name].travel for name in proposal.bounds)
    if (
        "position_scale" not in proposal.signals
        and 0.1 < travel < 1.6
        and 0.02 < _misfit(loaded) < np.inf
    ):
        wider = {
            name: {
                key: (lower / 10 if lower > 0 else lower, upper)
                for key, (lower, upper) in own.items()
            }
            for name, own in proposal.bounds.items()
        }
        turned = _trial(replace(proposal, bounds=wider), logs, {"position_scale": 2 * np.pi})
        if _misfit(turned) < _misfit(loaded) / 2:
            yield TURNS


def _of_a_drive(bounds: Bounds) -> Bounds:
    """An effort that is sensed at the link has none of the drive's inertia."""
    return _unloaded(bounds) | {"inertia": (0.0, bounds["inertia"][1])}


def _unloaded(bounds: Bounds) -> Bounds:
    return {name: ends for name, ends in bounds.items() if name not in LOADS}


def _level(proposal: Proposal, loaded: Tracker, logs: Logs) -> set[str]:
    """The joints that do well without gravity, where they travel too little to tell it from the
    offset, or turn round and round as a wheel does."""
    travels = {name: proposal.surveys[name].travel for name in proposal.bounds}
    doubtful = {
        n: _unloaded(own) for n, own in proposal.bounds.items() if not SHORT <= travels[n] <= LONG
    }
    if not doubtful:
        return set()
    plain = _trial(replace(proposal, bounds=doubtful), logs).adaptive_policies

    def is_level(name: str) -> bool:
        alone, beside = plain[name], loaded.adaptive_policies[name]
        if travels[name] > LONG:
            return alone.rounds.misfit < 1.05 * beside.rounds.misfit
        return (
            alone.verdict().status == "ok"
            and alone.rounds.misfit < 1.5 * beside.rounds.misfit
            and beside.verdict().parameters["inertia"].status == "identified"
        )

    return set(filter(is_level, doubtful))
