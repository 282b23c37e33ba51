"""All that is said of one fit: each joint's verdict, the links, the payload and the causes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..config.schema import PAYLOAD
from ..data.activity import block_length
from ..data.error import spanned_ranges
from ..data.trajectory import Trajectory, end_to_end
from ..fit.prior import Prior
from ..fit.result import Fit
from ..model.learnt import LearntResidual
from ..model.parameters import Key, Parameters
from ..model.robot import Robot
from ..model.terms.thermal import valid_temperature
from ..paper.estimate import Estimate, ParameterEstimate, SampleSet, Verdict
from ..paper.model import Layout
from .causes import always_touching, of_the_data, of_the_fit
from .causes.cause import Cause, explained
from .causes.evidence import Trial
from .hypotheses import sample_hypotheses
from .links import LinkEstimate, LinkJudge
from .log_loads import loads_by_log
from .payload import judge_payload
from .verdict import JointFit, doubted, judge, undecided, waiting
from .weight import UNWEIGHED, misfits_its_legs

FIRST_VERDICT = 5
"""The blocks of motion from which terms are chosen, causes sought and a verdict given."""

Range = tuple[float, float]


@dataclass(frozen=True)
class Evidence:
    """What results keep of the data behind one joint's model."""

    deviation: float = math.nan
    """The root mean square of the held-out error, in the units of the results."""
    ranges: Mapping[str, Range] = field(default_factory=dict)
    """The range of the position, the velocity and the acceleration that it was fitted on."""
    logs: Sequence[Mapping[Key, ParameterEstimate]] = ()
    """Each log's own load, where they differ."""
    temperature: float = math.nan
    """The temperature for which the values hold, in °C, if the logs had one."""


@dataclass(frozen=True)
class JointFindings:
    """What is said of one joint."""

    verdict: Verdict
    samples: SampleSet
    evidence: Evidence = Evidence()
    misfit: float = np.inf
    """The residual as a share of the signal's variation."""
    is_dead: bool = False
    """Whether its effort has never changed."""


@dataclass(frozen=True)
class Findings:
    """What is said of one part of a robot."""

    fit: Fit | None
    parameters: Parameters
    """The best values. Those that the data says nothing of are the description's, or absent."""
    joints: Mapping[str, JointFindings]
    links: LinkEstimate | None = None
    payload: Estimate | None = None
    causes: Sequence[Cause] = ()
    """Those that trials on the data have shown."""
    learnt: LearntResidual | None = None
    """What the terms leave at these `parameters`."""


def ripe_motion(sample_time: float) -> float:
    """Return the duration of motion that a first verdict needs, in s."""
    return FIRST_VERDICT * block_length(sample_time) * sample_time


class Diagnosis:
    """Judges fits of one robot under one prior."""

    def __init__(self, robot: Robot, prior: Prior) -> None:
        self._robot, self._prior = robot, prior
        self._links = LinkJudge(robot, prior) if prior.links else None

    def __call__(
        self,
        fit: Fit | None,
        trajectories: Sequence[Trajectory],
        ample: bool = True,
        stage: int = 1,
        known: Sequence[Cause] | None = None,
    ) -> Findings:
        """Return the findings on a fit of these trajectories.

        `ample` says that no more data is to come, or that more of the same would not help. `stage`
        counts the fits. Causes are sought anew, unless those `known` from an earlier fit are given.
        """
        robot, prior = self._robot, self._prior
        trials = {
            n: Trial(fit, trajectories, robot, n) for n in robot.joints if fit and n in fit.held_out
        }
        if known is None:
            ripe = [t for n, t in trials.items() if self._is_ripe(t) and n not in robot.passive]
            known = of_the_data(ripe) if robot.layout.is_joint else []
        joints = {
            name: self._of_joint(trials[name], known, ample, stage)
            if name in trials
            else self._of_an_idle_joint(trajectories, name)
            for name in robot.joints
        }
        verdicts = [joint.verdict for joint in joints.values()]
        sound = any(
            v.held_out_error and v.shortfall != "data" and v.status != "poor_fit" for v in verdicts
        )
        links = payload = None
        if self._links:
            links = self._links.estimate(fit if sound else None, ample)
        if prior.payload and all("payload_mass" in space.names for space in prior.spaces.values()):
            gains_given = all("effort_scale" not in space.names for space in prior.spaces.values())
            weight_error = links.weight_error * gains_given if links else None
            payload = judge_payload(fit if sound else None, prior.payload, weight_error)
        if links and (bending := [cause for cause in known if cause.bends != "nothing"]):
            links = links.doubted(bending[0].advice)
        elif (
            links
            and robot.walks
            and misfits_its_legs(robot, dict(zip(joints, verdicts, strict=True)))
        ):
            links = links.doubted(UNWEIGHED)
            # The legs share the weight, so the misfit of some bends the values of all.
            for name in trials:
                verdict = doubted(joints[name].verdict, "poor_fit", UNWEIGHED)
                joints[name] = replace(joints[name], verdict=verdict)
        given = {name: space.known for name, space in prior.spaces.items()}
        parameters = fit.parameters if fit else Parameters(given)
        values = {
            n: own if n in trials else {**own, **self._described(n)}
            for n, own in parameters.joints.items()
        }
        return Findings(fit, replace(parameters, joints=values), joints, links, payload, known)

    def _of_joint(
        self, trial: Trial, causes: Sequence[Cause], ample: bool, stage: int
    ) -> JointFindings:
        fit, name, robot = trial.fit, trial.joint, self._robot
        verdict = judge(JointFit(fit, robot, name, trial.residual, self._prior.selecting, ample))
        if not (ample or self._is_ripe(trial)):
            verdict = waiting(verdict)
        elif (verdict := explained(verdict, name, causes)).status != "poor_fit" or not causes:
            verdict = explained(verdict, name, of_the_fit(trial))
        samples = sample_hypotheses(fit, name, list(robot.layout.shown(verdict.parameters)), stage)
        ranges = spanned_ranges(trial.output.frames.motion) if robot.layout.is_joint else {}
        evidence = Evidence(fit.held_out[name].deviation, ranges, loads_by_log(fit, name))
        if robot.layout.is_joint:
            frames, values = trial.output.frames, fit.parameters.joints[name]
            celsius = valid_temperature(frames.motion, frames.weights, values)
            evidence = replace(evidence, temperature=celsius)
        return JointFindings(verdict, samples, evidence, trial.residual.misfit)

    def _is_ripe(self, trial: Trial) -> bool:
        share = trial.fit.outputs(trial.joint)[0][0].output.coverage.mean()
        duration = sum(map(len, trial.trajectories)) * self._robot.sample_time
        return bool(share * duration >= ripe_motion(self._robot.sample_time))

    def _described(self, joint: str) -> dict[str, float]:
        """Return the values that the description gives of those that are to be estimated."""
        urdf = self._robot.urdf if self._robot.effort_unit == "SI" else None
        given = urdf.friction(joint) | urdf.stated_drive(joint) if urdf else {}
        return {n: x for n, x in given.items() if n in self._prior.spaces[joint].names and x >= 0}

    def _of_an_idle_joint(self, trajectories: Sequence[Trajectory], name: str) -> JointFindings:
        """Return the findings on a joint that the fit had nothing to learn from."""
        layout, space = self._robot.layout, self._prior.spaces[name]
        verdict, is_dead = waiting(undecided(space, "converging", "", self._described(name))), False
        if trajectories:
            is_dead = name not in self._robot.passive and _is_dead(trajectories, name, layout)
            advice = layout.wording.dead_input if is_dead else layout.wording.still
            verdict = doubted(verdict, "no_excitation", advice)
            verdict = explained(
                verdict, name, always_touching.find(self._robot, trajectories, name)
            )
        points = np.array([[p.value for p in verdict.parameters.values()]])
        samples = SampleSet(space.names, points, np.zeros(1), 0, space.lower, space.upper, 0)
        return JointFindings(verdict, samples, is_dead=is_dead)


def _is_dead(trajectories: Sequence[Trajectory], name: str, layout: Layout) -> bool:
    if not layout.is_joint:
        return not all(np.ptp(end_to_end(trajectories, output, name)) for output in layout.outputs)
    effort = end_to_end(trajectories, "effort", name)
    effort = effort[np.isfinite(effort)]
    return bool(len(effort) and np.ptp(effort) <= 1e-9 * np.abs(effort).max())


def link_estimate(parts: Sequence[Findings], steps: int) -> LinkEstimate | None:
    """Return the estimate of a whole robot's links, if those are estimated."""
    found = [part.links for part in parts if part.links]
    return LinkEstimate.joined(found, steps) if found else None


def with_payload(
    estimates: Mapping[str, Estimate], parts: Sequence[Findings]
) -> dict[str, Estimate]:
    """Return the joints' estimates and any payload's. A drive's gain is estimated along with the
    payload, and falls with it."""
    estimates, steps = dict(estimates), max((each.steps for each in estimates.values()), default=0)
    for payload in filter(None, (part.payload for part in parts)):
        for joint, estimate in estimates.items() if payload.status == "poor_fit" else ():
            if "effort_scale" in estimate.parameters:
                estimates[joint] = doubted(estimate, "poor_fit", payload.advice)
        status = "no_data" if not steps and payload.status == "converging" else payload.status
        estimates[PAYLOAD] = replace(payload, steps=steps, status=status)
    return estimates
