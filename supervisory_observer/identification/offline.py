"""Identifies a robot from whole recordings under a whole configuration: prepare, fit, diagnose."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..config.schema import Config
from ..data.activity import MovingJoints
from ..data.recording import Recording, in_batches
from ..data.stream import Stream
from ..data.trajectory import Trajectory
from ..diagnosis.borrowing import Reaches
from ..diagnosis.causes.cause import Cause
from ..diagnosis.controller import Doubt, replays_well
from ..diagnosis.findings import Diagnosis, Findings
from ..diagnosis.residual import STRUCTURED
from ..diagnosis.samples import settled
from ..errors import LogError
from ..fit.learning import learn, sampled
from ..fit.positions.refinement import Loop
from ..fit.prior import Prior, configured_prior
from ..fit.solver import fit
from ..model.bounds import observer_setup
from ..model.configured import configured_robot
from ..model.loads import URDF_SCALES
from ..model.observer_feed import ObserverFeed, state_bank
from ..model.parameters import Key
from ..model.recorded import most_motion, prepared
from ..model.robot import Robot
from ..paper.estimate import ParameterEstimate
from ..paper.models.traced import SETTLING_STEPS
from ..paper.stepper import best_state, estimate_from
from ..results.assembly import ExaminedPart, assemble, examined
from ..results.results import StoredResults

SETTLING = 2.0
"""The observers run over so much of the end of the data to give its last state, in s."""

NO_CONTROLLER = (
    "The gains serve only to rebuild the efforts. The results hold no controller, since the set "
    "points of a robot that is not bolted down cannot be replayed to find its delay and limits. "
    "Give the gains again to predict --closed-loop, and add them to an exported file yourself."
)

Progress = Callable[[float], None]
"""Takes the share of the work that is done."""


@dataclass(frozen=True)
class FittedPart:
    """One part of the robot, with the data that it was fitted on."""

    robot: Robot
    prior: Prior
    stream: Stream
    dead: Mapping[str, int]
    """For each joint, the last blocks in a row in which it moved without any effort."""
    trajectories: Sequence[Trajectory]
    findings: Findings


@dataclass(frozen=True)
class Identification:
    """All that came of identifying a robot: its results, and the fits behind them for a report."""

    config: Config
    robot: Robot
    parts: Sequence[FittedPart]
    moving: MovingJoints
    causes: Sequence[Cause] = ()
    """Further causes to name, such as those that an earlier fit found and this one allows for."""
    controllers: Mapping[str, dict[str, ParameterEstimate]] = field(default_factory=dict)
    loops: Mapping[str, Loop] = field(default_factory=dict)
    doubts: Mapping[str, Doubt] = field(default_factory=dict)
    reaches: Reaches = field(default_factory=dict)
    runs: Sequence[Trajectory] = ()
    """The last five are for logs with set points."""

    @functools.cached_property
    def examined(self) -> list[ExaminedPart]:
        """The parts, as results and reports take them."""
        return [examined(p.robot, p.prior, p.findings, p.stream, self.moving) for p in self.parts]

    @functools.cached_property
    def results(self) -> StoredResults:
        """The robot, its parameters and their diagnosis."""
        estimates = {}
        for part, seen in zip(self.parts, self.examined, strict=True):
            states, layout = _last_states(self.config, part), part.robot.layout
            for name, review in seen.reviews.items():
                dead = part.dead.get(name, 0)
                verdict, is_dead = settled(part.findings.joints[name], dead, layout, True)
                terms = layout.terms_in(review.space.ranges)
                estimate = estimate_from(verdict, layout, terms, part.stream.rows, states[name])
                if loop := self.loops.get(name):
                    estimate = replace(
                        estimate,
                        controller=self.controllers[name],
                        position_error=loop.error,
                        usable_in_simulation=replays_well(loop.error, *loop.positions[:2]),
                    )
                estimates[name] = estimate = review.reviewed(estimate, is_dead, self.causes)
                if doubt := self.doubts.get(name):
                    estimates[name] = doubt.applied(estimate)
        results = assemble(self.robot, self.examined, estimates, self.reaches)
        links = results.link_estimate
        if links and (bending := [cause for cause in self.causes if cause.bends == "arm"]):
            links = links.doubted(bending[0].advice)
        return replace(results, link_estimate=links, runs=self.runs)

    @property
    def warnings(self) -> list[str]:
        """What its results lack, though the user may expect it."""
        is_rebuilt = any(self.robot.sensors[name].controller for name in self.robot.joints)
        return [NO_CONTROLLER] * (is_rebuilt and not self.robot.is_bolted)

    def with_learnt_residual(self) -> StoredResults:
        """Return the results with what the terms leave, for each part that they do not explain.
        The trial fits on the way to the last do without this."""
        results, learnt = self.results, []
        for part in self.parts:
            fit, robot = part.findings.fit, part.robot
            if fit and robot.layout.is_joint and robot.is_bolted:
                joints = [name for name in fit.held_out if not results.missing(name)]
                if any(fit.held_out[name].error > STRUCTURED for name in joints):
                    data = _with_the_last_load(part)
                    learnt.append(learn(sampled(data, robot, results.values, joints)))
        return replace(results, learnt=list(filter(None, learnt)))


def identify(
    config: Config,
    recordings: Sequence[Recording],
    unloaded: int = 0,
    progress: Progress = lambda _: None,
    unbounded: Collection[Key] = (),
) -> Identification:
    """Return one fit over all the recordings, of which the first `unloaded` lack the payload.

    The bounds of the `unbounded` parameters only say that they are estimated, and which sign they
    can have.
    """
    sampling = config.sampling.model_copy(update={"policy": "adaptive"})
    config = config.model_copy(update={"sampling": sampling})
    robot, moving, parts = configured_robot(config), MovingJoints(), []
    priors = [_opened(configured_prior(config, part), unbounded) for part in robot.parts]
    for batch in (batch for recording in recordings for batch in in_batches(recording)):
        moving.add(batch)
    for part, prior in zip(robot.parts, priors, strict=True):
        stream, activity, trajectories = prepared(part, recordings, config.stream.max_gap, unloaded)
        _check_size(part, trajectories)
        found = fit(trajectories, part, prior)
        findings = Diagnosis(part, prior)(found, trajectories)
        parts.append(FittedPart(part, prior, stream, activity.dead, trajectories, findings))
        progress(len(parts) / len(priors))
    return Identification(config, robot, parts, moving)


def for_calibration(config: Config, payload_mass: float) -> Config:
    """Return the configuration for a payload of known mass. That sets the drive gains, so
    the URDF's masses are no longer taken on trust."""
    if config.links == "estimated":
        payload = config.payload.model_copy(update={"mass": (payload_mass, 1.0001 * payload_mass)})
        return config.model_copy(update={"payload": payload})
    changes: dict[str, object] = {"known": config.known | {"payload_mass": payload_mass}}
    if "urdf_scale" not in config.known:
        changes["bounds"] = {"urdf_scale": URDF_SCALES} | config.bounds
    return config.model_copy(update=changes)


def _with_the_last_load(part: FittedPart) -> list[Trajectory]:
    """Return the trajectories that have the load which the results predict for."""
    differ = any(joint.evidence.logs for joint in part.findings.joints.values())
    last = part.trajectories[-1].log
    return [each for each in part.trajectories if each.loaded and (each.log == last or not differ)]


def _opened(prior: Prior, unbounded: Collection[Key]) -> Prior:
    spaces = {}
    for joint, space in prior.spaces.items():
        free = np.array([Key(joint, name) in unbounded for name in space.names])
        lower = np.where(free & (space.lower < 0), -np.inf, space.lower)
        spaces[joint] = replace(space, lower=lower, upper=np.where(free, np.inf, space.upper))
    return replace(prior, spaces=spaces)


def _check_size(robot: Robot, trajectories: Sequence[Trajectory]) -> None:
    most = most_motion(robot)
    if sum(each.duration for each in trajectories) > most:
        raise LogError(
            f"The limit for an arm of this size is {most:,.0f} s of motion. Give a part of the "
            "logs, or fewer joints."
        )


def _last_states(config: Config, part: FittedPart) -> dict[str, list[float]]:
    """Return each joint's state at the last sample, from the observers that the node would run."""
    robot, parameters, stream = part.robot, part.findings.parameters, part.stream
    if not stream.rows:
        return {name: [] for name in robot.joints}
    last = part.trajectories[-1] if part.trajectories else stream.last_rows()
    last = last.part(slice(-max(round(SETTLING / last.step), SETTLING_STEPS), None))
    tables = ObserverFeed(robot, stream.channels).along(last, parameters.inertials(robot.links))
    states = {}
    for name, rows in tables.items():
        setup = observer_setup(config, robot, name)
        bank = state_bank(robot.model, setup, parameters.joints[name])
        bank.start(rows[0])
        bank.step(rows[:-1])
        states[name] = best_state(bank, rows[-1], robot.layout)
    return states
