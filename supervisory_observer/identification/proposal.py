"""A first configuration, from logs alone."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..config.loading import load_config
from ..config.schema import MAX_JOINTS
from ..data.batch import Batch
from ..data.recording import collected
from ..diagnosis.findings import JointFindings
from ..diagnosis.samples import settled
from ..errors import ConfigError, LogError, choices
from ..model.configured import configured_robot
from ..model.description import description_key, read_description
from ..model.equation import Equation
from ..model.flexible import FlexibleJoint
from ..model.joint_model import EVERY_PARAMETER
from ..model.parameters import Key
from ..model.term import Role
from ..model.terms import TERMS
from ..model.urdf import Urdf
from .link_encoder import DISAGREES, agrees, flexible_bounds, link_settings
from .offline import Identification, identify
from .partial import is_unbolted
from .signals import Signals
from .survey import Bounds, Survey, generous_bounds, survey, usual_step

Logs = list[list[Batch]]
TRIAL_SAMPLES = 40_000
SPINNING = 4 * np.pi
"""The travel from which a joint is taken to have no spring, in rad."""
USUAL = Equation(term for term in TERMS if term.usual)
LOADS = {p.name for p in USUAL.of(Role.LOAD).parameters}
"""Left to `terms: auto`, since a URDF supplies them and a level axis has none."""


@dataclass(frozen=True)
class Proposal:
    """A first configuration, with the surveys of the logs that it was made from."""

    surveys: dict[str, Survey]
    """The survey of every joint in the logs."""
    sample_time: float
    bounds: dict[str, Bounds]
    """For each joint that can be estimated."""
    urdf: Path | None = None
    """The description, which may be a MuJoCo file."""
    given: Mapping[str, Any] = field(default_factory=dict)
    """Dotted keys that go over the others: the user's, and what the logged signals mean."""
    model: str = "rigid_joint"
    remarks: tuple[str, ...] = ()
    beginnings: Logs = field(default_factory=list, repr=False)
    """The first samples of the logs, for quick trials."""

    def settings(self) -> dict[str, Any]:
        """Return the configuration as dotted keys. What is `given` replaces our bounds."""
        ours = {
            "model": self.model,
            "sample_time": self.sample_time,
            "joints": list(self.bounds),
            **description_settings(self.urdf),
            "links": "estimated" if self.urdf else "given",
            "terms": "auto",
        }
        for joint, bounds in self.bounds.items():
            for name in (name for name in bounds if not self.is_given(joint, name)):
                ours[f"joint.{joint}.bounds.{name}"] = bounds[name]
        return ours | dict(self.given)

    def guessed(self) -> set[Key]:
        """Return the linear parameters whose bounds are ours. A fit needs none for them."""
        linear = {p.name for p in (*EVERY_PARAMETER, *FlexibleJoint.layout.parameters) if p.linear}
        own = (Key(joint, name) for joint, bounds in self.bounds.items() for name in bounds)
        return {key for key in own if key.name in linear and not self.is_given(key.owner, key.name)}

    def is_given(self, joint: str, parameter: str) -> bool:
        levels, sections = ("", f"joint.{joint}."), ("bounds", "known")
        return any(f"{a}{b}.{parameter}" in self.given for a in levels for b in sections)

    def warnings(self) -> list[str]:
        lacks = "a position or an effort"
        if self.urdf:
            lacks = f"a position, an effort or a place in the {read_description(self.urdf).kind}"
        left_out = (n for n in self.surveys if n not in self.bounds)
        return [*(f"'{n}' lacks {lacks}, and is left out." for n in left_out), *self.remarks]


def description_settings(path: Path | None) -> dict[str, Any]:
    """Return the setting that names this description, if there is one."""
    return {description_key(path): path} if path else {}


def propose(
    logs: Iterable[Iterable[Batch]],
    urdf: Path | None = None,
    given: Mapping[str, Any] | None = None,
) -> Proposal:
    """Return a first configuration for the logs, with the `given` settings on top."""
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
    described, remarks = read_description(urdf) if urdf else None, []
    if described:
        closed = _in_closed_chains(described, surveys, signals.settings.get("joints", ()))
        surveys = {name: own for name, own in surveys.items() if name not in closed}
        remarks = [f"'{name}' is in a closed chain, and is left out." for name in closed]
        remarks = [*described.warnings, *remarks]
    usable = {n: j for n, j in surveys.items() if n and {"position", "effort"} <= j.channels}
    if not usable and any(joint.has_setpoints for joint in surveys.values()):
        auto = "Beside --urdf, --kp auto estimates the gain."
        if is_unbolted(signals.settings):
            auto = "--kp auto cannot estimate the gain of a robot that is not bolted down."
        raise LogError(
            "it has set points and no effort. Give the controller's gain with --kp, "
            f"and any others with --kd, --ki and --effort-limit. {auto}"
        )
    if not usable:
        lacking = "a set point" if "control.kp" in signals.settings else "an effort"
        raise LogError(f"no joint has both a position and {lacking}.")
    for name in signals.settings.get("joints", ()):
        if name not in usable:
            raise ConfigError(
                f"joints: the logs have no position and effort of '{name}'. {choices(name, usable)}"
            )
    if wanted := signals.settings.get("joints"):
        usable = surveys = {name: usable[name] for name in wanted}
    if described:
        if not (known := {name: own for name, own in usable.items() if name in described.joints}):
            described.require(usable, "The logged joints")
        leaders = {name: rule[0] for name, rule in described.followers().items()}
        followed = [name for name in known if leaders.get(name) in known]
        usable = {name: own for name, own in known.items() if name not in followed}
        surveys = {name: own for name, own in surveys.items() if name not in followed}
    if not (sample_time := usual_step(usable.values())):
        raise LogError("its time never advances. For a bag, try init --receive-time.")
    if len(usable) > MAX_JOINTS:
        raise LogError(f"it has {len(usable)} joints, and the limit is {MAX_JOINTS}.")
    bounds = {name: generous_bounds(joint, USUAL.definitions) for name, joint in usable.items()}
    bounds = {name: _of_a_drive(own) if urdf else _unloaded(own) for name, own in bounds.items()}
    for name in (name for name in bounds if signals.settings.get(f"joint.{name}.passive")):
        signals.settings.setdefault(f"joint.{name}.known.inertia", 0.0)
        del bounds[name]["offset"]
    whole = Proposal(surveys, sample_time, bounds, urdf, signals.settings, beginnings=first)
    if urdf:
        return replace(whole, remarks=tuple(remarks))
    whole = replace(whole, given={**_ruled_out(whole), **whole.given})
    if whole.given.get("model") == "flexible_joint":
        whole = _flexible(whole)
    if whole.given.get("terms") == "given":
        return _loaded(whole)
    encoded = all("link_position" in surveys[name].channels for name in bounds)
    return _with_link_encoders(whole) if encoded and "model" not in whole.given else whole


def _in_closed_chains(
    described: Urdf, logged: Collection[str], wanted: Collection[str]
) -> list[str]:
    """Return the logged joints that are in closed chains. They are refused if they are `wanted`,
    or if the description has no other logged joint."""
    known = [name for name in logged if name in described.joints]
    closed = [name for name in known if described.closed_by(name)]
    described.require_open([name for name in closed if name in wanted or closed == known])
    return closed


def spelt_out(proposal: Proposal) -> Proposal:
    """Return the proposal for a file that people edit: with bounds for gravity where the logs show
    any, and with remarks on what the data casts doubt on."""
    trial = _trial(proposal, {"terms": "given" if proposal.urdf else "auto"})
    bounds, loaded, remarks = dict(proposal.bounds), _loaded(proposal).bounds, []
    for part, seen in zip(trial.parts, trial.examined, strict=True):
        for name, review in seen.reviews.items():
            estimate = trial.results.estimates[name]
            if "gravity" in estimate.terms:
                bounds[name] = loaded[name]
            dead = part.dead.get(name, 0)
            _, is_dead = settled(part.findings.joints[name], dead, part.robot.layout, True)
            causes = list(review.causes(estimate, is_dead))
            causes += [c for c in part.findings.causes if c.joint in (name, "")]
            remarks += [f"{name}: {c.advice}" for c in causes if c.code != "other_joints"]
    return replace(proposal, bounds=bounds, remarks=(*remarks, *proposal.remarks))


def _ruled_out(proposal: Proposal) -> dict[str, float]:
    """Return zeros for loads if the position has no zero, or for the spring if joints spin."""
    if "measured" in proposal.given:
        absent = [p.name for p in Equation(TERMS).of(Role.LOAD).parameters]
    else:
        absent = ["spring"] * all(proposal.surveys[n].travel > SPINNING for n in proposal.bounds)
    return {f"known.{name}": 0.0 for name in absent if f"bounds.{name}" not in proposal.given}


def _flexible(rigid: Proposal) -> Proposal:
    bounds = {name: flexible_bounds(own, rigid.surveys[name]) for name, own in rigid.bounds.items()}
    return replace(rigid, model="flexible_joint", bounds=bounds)


def _with_link_encoders(rigid: Proposal) -> Proposal:
    level = _flexible(rigid)
    loaded = _loaded(level)
    with_gravity, without = _trial(loaded), _trial(level)
    is_level = _misfit(without) < 1.1 * _misfit(with_gravity)
    best, both = (level, without) if is_level else (loaded, with_gravity)
    alone = _by_joint(_trial(rigid, {"terms": "auto"}))
    held = _by_joint(_trial(rigid, {"terms": "auto", **link_settings(both)}))
    if all(agrees(own.verdict, alone[name], held[name]) for name, own in _by_joint(both).items()):
        return best
    return replace(rigid, remarks=(*rigid.remarks, DISAGREES))


def _trial(proposal: Proposal, changes: Mapping[str, Any] | None = None) -> Identification:
    """Return a quick fit, with the usual terms alone and the links as given."""
    plain = {"terms": "given", "links": "given", "allowed_terms": None, **(changes or {})}
    config = load_config(proposal.settings() | plain)
    return identify(config, list(map(collected, proposal.beginnings)))


def _by_joint(trial: Identification) -> dict[str, JointFindings]:
    return {name: own for part in trial.parts for name, own in part.findings.joints.items()}


def _misfit(trial: Identification) -> float:
    """Return the geometric mean of the misfits of the joints that have moved."""
    misfits = [joint.misfit for joint in _by_joint(trial).values()]
    finite = [misfit for misfit in misfits if 0 < misfit < np.inf]
    return float(np.exp(np.mean(np.log(finite)))) if finite else np.inf


def _loaded(proposal: Proposal) -> Proposal:
    """Return the proposal with bounds for gravity, unless a URDF supplies it or it is ruled out."""
    if proposal.urdf or "measured" in proposal.given:
        return proposal
    loads = USUAL.of(Role.LOAD).definitions
    joints = configured_robot(load_config(proposal.settings())).joints
    bounds = dict(proposal.bounds)
    for name, own in proposal.bounds.items():
        if not joints[name].prismatic:
            bounds[name] = own | generous_bounds(proposal.surveys[name], loads)
    return replace(proposal, bounds=bounds)


def _of_a_drive(bounds: Bounds) -> Bounds:
    """Return a drive's bounds. Its inertia may be zero: an effort sensed at the link has none."""
    return _unloaded(bounds) | {"inertia": (0.0, bounds["inertia"][1])}


def _unloaded(bounds: Bounds) -> Bounds:
    return {name: ends for name, ends in bounds.items() if name not in LOADS}
