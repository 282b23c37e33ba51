"""All that is said of one fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..compiled import Vector
from ..fit.inputs import ARM, Data, Prior, Robot
from ..fit.result import Fit
from ..fit.robot import link_keys
from ..model.joint_model import JointModel
from ..model.loads import CARRIED
from ..paper.estimate import Estimate, ParameterEstimate, SampleSet, Verdict
from .causes import Cause, Trial, explained, of_the_data, of_the_fit
from .hypotheses import samples_of
from .links import LinkEstimate, LinkJudge
from .logs import loads_of
from .payload import payload_of
from .verdict import FIRST_VERDICT, WAITING, Case, doubted, judge, undecided

if TYPE_CHECKING:
    from ..model.dynamics import Dynamics


@dataclass(frozen=True)
class JointFindings:
    verdict: Verdict
    values: dict[str, float]
    """Of every parameter of the model: known, estimated or hidden."""
    samples: SampleSet
    misfit: float = np.inf
    """The residual as a share of the signal's variation."""
    logs: Sequence[Mapping[str, ParameterEstimate]] = ()
    """Each log's own load, where they differ."""
    is_dead: bool = False
    """Whether its effort has never changed."""


@dataclass(frozen=True)
class Findings:
    fit: Fit | None
    joints: Mapping[str, JointFindings]
    arm: "Dynamics | None" = None
    """With the estimated links, once there are any."""
    links: LinkEstimate | None = None
    payload: Estimate | None = None
    causes: Sequence[Cause] = ()
    """Those that trials on the data have shown."""


class Judge:
    def __init__(self, robot: Robot, prior: Prior, block_time: float) -> None:
        self._robot, self._prior, self._least_motion = robot, prior, FIRST_VERDICT * block_time
        self._links = LinkJudge(robot) if prior.links else None

    def __call__(
        self,
        fit: Fit | None,
        data: Data | None,
        ample: bool,
        stage: int,
        known: Sequence[Cause] | None = None,
    ) -> Findings:
        """`ample` says that more of the same data would not help. `stage` counts the fits. Causes
        are sought anew by trials, unless those `known` from an earlier fit are given."""
        robot, prior = self._robot, self._prior
        trials = {
            name: Trial(fit, data, robot, prior, name)
            for name in robot.setups
            if fit and data and name in fit.held_out
        }
        if known is None:
            ripe = [trial for trial in trials.values() if self._has_moved_enough(trial)]
            known = of_the_data(ripe) if isinstance(robot.model, JointModel) else []
        joints = {
            name: self._of_joint(trials[name], known, ample, stage)
            if name in trials
            else self._of_an_idle_joint(fit, data, name)
            for name in robot.setups
        }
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
        return Findings(fit, joints, arm, links, payload, known)

    def _of_joint(
        self, trial: Trial, causes: Sequence[Cause], ample: bool, stage: int
    ) -> JointFindings:
        fit, name, robot = trial.fit, trial.joint, self._robot
        verdict = judge(Case(fit, robot, name, trial.residual, self._prior.selecting, ample))
        if not self._has_moved_enough(trial):
            verdict = doubted(verdict, "converging", WAITING)
        elif (verdict := explained(verdict, name, causes)).status != "poor_fit" or not causes:
            verdict = explained(verdict, name, of_the_fit(trial))
        values = {
            **robot.space(name).known,
            **{key: p.value for key, p in verdict.parameters.items()},
        }
        samples = samples_of(fit, name, list(robot.model.layout.shown(verdict.parameters)), stage)
        return JointFindings(verdict, values, samples, trial.residual.misfit, loads_of(fit, name))

    def _has_moved_enough(self, trial: Trial) -> bool:
        share = trial.fit.outputs(trial.joint)[0][0].output.coverage.mean()
        return bool(share * len(trial.data.time) * trial.data.step >= self._least_motion)

    def _of_an_idle_joint(self, fit: Fit | None, data: Data | None, name: str) -> JointFindings:
        """One that the fit had nothing to learn from."""
        layout, space = self._robot.model.layout, self._robot.space(name)
        verdict, is_dead = undecided(space, "converging", WAITING), False
        if data:
            is_dead = _is_dead(data.signals[name], layout.outputs)
            advice = layout.wording.dead_input if is_dead else layout.wording.still
            verdict = doubted(verdict, "no_excitation", advice)
        values = {key: p.value for key, p in verdict.parameters.items()}
        points = np.array([list(values.values())])
        samples = SampleSet(space.names, points, np.zeros(1), 0, space.lower, space.upper, 0)
        if fit:
            values |= {n: fit.by_key()[ARM, n] for n in CARRIED.linear if (ARM, n) in fit.index}
        return JointFindings(verdict, {**space.known, **values}, samples, is_dead=is_dead)


def _is_dead(signals: Mapping[str, Vector], outputs: Sequence[str]) -> bool:
    if "effort" not in signals:
        return not all(np.ptp(signals[output]) for output in outputs)
    effort = signals["effort"][np.isfinite(signals["effort"])]
    return bool(len(effort) and np.ptp(effort) <= 1e-9 * np.abs(effort).max())
