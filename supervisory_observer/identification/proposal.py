"""A first configuration, from logs alone."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arm.urdf import Urdf
from ..assembly import model_of
from ..config.loading import load_config
from ..config.schema import MAX_JOINTS
from ..core.model import Parameter
from ..errors import LogError
from ..joint.equation import Equation
from ..joint.term import Role
from ..joint.terms import TERMS
from ..signals.batch import Batch
from .offline import identify
from .survey import Bounds, Survey, generous_bounds, survey

TRIAL_SAMPLES = 40_000
USUAL = Equation(term for term in TERMS if term.usual)
LOADS = {p.name for p in USUAL.of(Role.LOAD).parameters}
"""What a URDF supplies, and a level axis does without."""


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
        return [
            f"'{n}' lacks {lacks}, and is left out." for n in self.surveys if n not in self.bounds
        ]


def propose(
    logs: Iterable[Iterable[Batch]],
    urdf: Path | None = None,
    given: Mapping[str, Any] | None = None,
) -> Proposal:
    first: list[list[Batch]] = []

    def batches() -> Iterator[Batch]:
        room = TRIAL_SAMPLES
        for log in logs:
            first.append([])
            for batch in log:
                if room > 0:
                    first[-1].append(batch)
                    room -= len(batch.stamps)
                yield batch

    surveys = survey(batches())
    usable = {n: j for n, j in surveys.items() if n and {"position", "effort"} <= j.channels}
    if not usable:
        raise LogError("no joint has both a position and an effort.")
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
    whole = Proposal(surveys, sample_time, bounds, urdf, given or {})
    if urdf:
        return replace(whole, bounds={name: _of_a_drive(own) for name, own in bounds.items()})
    return replace(whole, bounds=bounds | {n: _unloaded(bounds[n]) for n in _level(whole, first)})


def _of_a_drive(bounds: Bounds) -> Bounds:
    """An effort that is sensed at the link has none of the drive's inertia."""
    return _unloaded(bounds) | {"inertia": (0.0, bounds["inertia"][1])}


def _unloaded(bounds: Bounds) -> Bounds:
    return {name: ends for name, ends in bounds.items() if name not in LOADS}


def _level(proposal: Proposal, logs: list[list[Batch]]) -> set[str]:
    """The joints that travel too little to tell gravity from the offset, and do well without it."""
    short = {n: own for n, own in proposal.bounds.items() if proposal.surveys[n].travel < 1.0}
    if not short:
        return set()
    plain, loaded = (
        identify(
            load_config(replace(proposal, bounds=own).settings() | {"terms": "given"}), logs
        ).adaptive_policies
        for own in ({name: _unloaded(bounds) for name, bounds in short.items()}, short)
    )
    return {
        name
        for name in short
        if plain[name].verdict().status == "ok"
        and plain[name].rounds.misfit < 1.5 * loaded[name].rounds.misfit
        and loaded[name].verdict().parameters["inertia"].status == "identified"
    }
