"""All that is said of one fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.estimate import Estimate, SampleSet, Verdict
from ..fit.inputs import ARM, Data, Prior, Robot
from ..fit.result import Fit
from ..fit.robot import link_keys
from ..robot.loads import CARRIED
from .hypotheses import samples_of
from .links import LinkEstimate, LinkJudge
from .payload import payload_of
from .residual import Residual
from .verdict import FIRST_VERDICT, WAITING, Case, doubted, judge, undecided

if TYPE_CHECKING:
    from ..robot.dynamics import Dynamics


@dataclass(frozen=True)
class JointFindings:
    verdict: Verdict
    values: dict[str, float]
    """Of every parameter of the model: known, estimated or hidden."""
    samples: SampleSet
    misfit: float = np.inf
    """The residual as a share of the signal's variation."""


@dataclass(frozen=True)
class Findings:
    fit: Fit | None
    joints: Mapping[str, JointFindings]
    arm: "Dynamics | None" = None
    """With the estimated links, once there are any."""
    links: LinkEstimate | None = None
    payload: Estimate | None = None


class Judge:
    def __init__(self, robot: Robot, prior: Prior, block_time: float) -> None:
        self._robot, self._prior, self._least_motion = robot, prior, FIRST_VERDICT * block_time
        self._links = LinkJudge(robot) if prior.links else None

    def __call__(self, fit: Fit | None, data: Data | None, ample: bool, stage: int) -> Findings:
        """`ample` says that more of the same data would not help. `stage` counts the fits."""
        robot, prior = self._robot, self._prior
        joints = {name: self._of_joint(fit, data, name, ample, stage) for name in robot.setups}
        verdicts = [joint.verdict for joint in joints.values()]
        sound = any(
            v.held_out_error and v.advice != WAITING and v.status != "poor_fit" for v in verdicts
        )
        arm = links = payload = None
        if self._links and robot.arm:
            links = self._links.estimate(fit if sound else None, ample)
            if fit:
                bodies = fit.values[[fit.index[key] for key in link_keys(robot.arm.links)]]
                arm = robot.arm.with_bodies(bodies.reshape(-1, 10))
        if prior.payload and all("payload_mass" in robot.space(j).names for j in joints):
            gains_given = all("effort_scale" not in robot.space(j).names for j in joints)
            weight_error = links.weight_error * gains_given if links else None
            payload = payload_of(fit if sound else None, prior.payload, weight_error)
        return Findings(fit, joints, arm, links, payload)

    def _of_joint(
        self, fit: Fit | None, data: Data | None, name: str, ample: bool, stage: int
    ) -> JointFindings:
        layout, space = self._robot.model.layout, self._robot.space(name)
        if not (fit and data and name in fit.held_out):
            verdict = undecided(space, "converging", WAITING)
            if data:
                verdict = doubted(verdict, "no_excitation", self._why_nothing(data, name))
            values = {key: p.value for key, p in verdict.parameters.items()}
            points = np.array([list(values.values())])
            samples = SampleSet(space.names, points, np.zeros(1), 0, space.lower, space.upper, 0)
            if fit:
                values |= {n: fit.by_key()[ARM, n] for n in CARRIED.linear if (ARM, n) in fit.index}
            return JointFindings(verdict, {**space.known, **values}, samples)
        residual, output = Residual(fit, name), fit.outputs(name)[0][0].output
        verdict = judge(Case(fit, name, layout, space, residual, ample))
        if output.coverage.mean() * len(data.time) * data.step < self._least_motion:
            verdict = doubted(verdict, "converging", WAITING)
        values = {**space.known, **{key: p.value for key, p in verdict.parameters.items()}}
        samples = samples_of(fit, name, list(layout.shown(verdict.parameters)), stage)
        return JointFindings(verdict, values, samples, residual.misfit)

    def _why_nothing(self, data: Data, name: str) -> str:
        layout, signals = self._robot.model.layout, data.signals[name]
        if "effort" not in signals:
            constant = not all(np.ptp(signals[output]) for output in layout.outputs)
        else:
            effort = signals["effort"][np.isfinite(signals["effort"])]
            constant = bool(len(effort) and np.ptp(effort) <= 1e-9 * np.abs(effort).max())
        return layout.wording.dead_input if constant else layout.wording.still
