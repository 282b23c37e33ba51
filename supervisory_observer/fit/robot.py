"""The problem of a whole robot: all its joints, its links and its payload together."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Matrix
from ..data.trajectory import Trajectory
from ..model.coupling import COUPLINGS
from ..model.dynamics import Dynamics
from ..model.inertials import POWERS
from ..model.parameters import PAYLOAD_KEYS, Key, Parameters, link_keys
from ..model.robot import Robot
from .effort import BendOutput, JointEffort
from .frames import Frames, in_frames
from .joint import EffortOutput
from .joint_prior import JointPrior
from .log_loads import log_loads, unknown_loads
from .options import Options
from .prior import Prior
from .problem import Output, Problem, Unknown, Unknowns

CERTAIN = 1e-4
"""No belief is narrower than this, in natural sizes."""


def robot_problem(
    trajectories: Sequence[Trajectory], robot: Robot, prior: Prior, options: Options
) -> Problem | None:
    """Return the problem, or None if no joint both moves and has an effort that changes."""
    equation, step, spaces = robot.joint_model.equation, robot.sample_time, prior.spaces
    lag = step * max(equation.longest_lag(spaces[name].ranges, step) for name in robot.joints)
    resonant = any("stiffness" in spaces[name].names for name in robot.joints)
    frames = in_frames(trajectories, robot, lag, resonant, options)
    priors = {
        n: JointPrior.of(frames[n], equation, spaces[n], prior.optional.get(n, ()), options)
        for n in robot.joints
        if _is_informative(frames[n], robot.joints[n].prismatic, options)
    }
    if not priors:
        return None
    every, keys = _shared_unknowns(robot, prior, options), {}
    for joint, own in priors.items():
        keys[joint] = {key.name: key for key in PAYLOAD_KEYS if key in every}
        for name, unknown in own.unknowns().items():
            keys[joint][name] = key = _key(robot, joint, name, unknown.optional, priors)
            every.setdefault(key, unknown)
    if prior.loads_differ:
        every |= unknown_loads(robot, priors, sorted({each.log for each in trajectories})[:-1])
    unknowns, outputs, origins = Unknowns(every), list[Output](), []
    loaded = frames[robot.coordinates[0]].loaded
    dynamics = Dynamics(robot, {name: own.motion for name, own in frames.items()}, loaded)
    links = np.arange(robot.links.bodies.size * prior.links)
    for joint, own in priors.items():
        slots = {name: unknowns.slot[key] for name, key in keys[joint].items()}
        framed = frames[joint]
        known = dict(own.space.known)
        for term in (term for term in own.terms if term.name in own.optional):
            known |= term.given(framed.motion, framed.weights)
        effort = JointEffort(dynamics, joint, known, slots, unknowns.keys, links)
        if "spring" in own.optional and "offset" in slots:
            origin = float(np.average(framed.motion.position, weights=framed.weights))
            effort = replace(effort, origin=origin)
            origins.append((slots["offset"], slots["spring"], effort.origin))
        if resonant:
            effort = replace(effort, measured=np.where(framed.intact, framed.effort, np.nan))
        if prior.loads_differ:
            loads = log_loads(dynamics, joint, framed.log, unknowns.slot)
            effort = replace(effort, log_loads=loads)
        outputs.append(EffortOutput(framed, effort, own))
        if framed.bend is not None:
            outputs.append(BendOutput(joint, framed, effort, framed.bend))
    problem = replace(Problem.of(unknowns, outputs), origins=origins)
    if prior.belief:
        _add_belief(problem, prior.belief)
    return _with_link_information(problem, prior.link_information, options)


def _is_informative(frames: Frames, slides: bool, options: Options) -> bool:
    """Return whether a joint moves far enough and long enough, under an effort that changes."""
    if frames.weights.sum() * frames.step < options.least_motion:
        return False
    counted = frames.weights > 0
    position = frames.motion.position[counted]
    effort, log = frames.effort[counted], frames.log[counted]
    travel = max(np.ptp(position[log == each]) for each in np.unique(log)) * (20 if slides else 1)
    return bool(travel >= options.least_travel and np.ptp(effort) > 1e-9 * np.abs(effort).max())


def _key(robot: Robot, joint: str, name: str, optional: bool, fitted: Collection[str]) -> Key:
    """Return a parameter's key. A drive that is found between two joints of the fit is one drive,
    which the first of them owns."""
    for term, drive in zip(COUPLINGS, robot.joints[joint].drives, strict=False):
        if optional and name in term.linear and len(drive) == 1:
            ((other, ratio),) = drive.items()
            theirs = list(robot.joints[other].drives) if other in fitted and other < joint else []
            if {joint: ratio} in theirs:
                twin = COUPLINGS[theirs.index({joint: ratio})]
                return Key(other, twin.linear[term.linear.index(name)])
    return Key(joint, name)


def _shared_unknowns(robot: Robot, prior: Prior, options: Options) -> dict[Key, Unknown]:
    """Return the links' unknowns, which come first, and the payload's. The payload's mass has no
    bounds, so that a negative one shows."""
    unknowns, links = {}, robot.links
    if prior.links:
        sizes = options.link_prior * links.natural_sizes
        each = map(Unknown, links.bodies.ravel().tolist(), sizes.ravel().tolist())
        unknowns = dict(zip(link_keys(links.names), each, strict=True))
    if payload := prior.payload:
        lightest, heaviest = payload.mass
        for key, power in zip(PAYLOAD_KEYS, POWERS.tolist(), strict=True):
            if all(key.name in prior.spaces[joint].names for joint in robot.joints):
                moment = Unknown(0.0, heaviest * payload.reach**power)
                unknowns[key] = moment if power else Unknown(lightest, heaviest - lightest)
    return unknowns


def _add_belief(problem: Problem, belief: Parameters) -> None:
    unknowns = problem.unknowns
    shared = ((key, unknowns.of(key)) for key in belief.estimated if key in unknowns.slot)
    belief = belief.marginal({key for key, own in shared if not (own.logarithmic or own.optional)})
    slots = np.array([unknowns.slot[key] for key in belief.estimated], dtype=int)
    sizes, block = unknowns.deviation[slots], np.ix_(slots, slots)
    root = belief.root / sizes[:, None]
    problem.precision[block] += np.linalg.inv(root @ root.T + CERTAIN**2 * np.eye(len(slots)))
    mean = (np.array([belief[key] for key in belief.estimated]) - unknowns.mean[slots]) / sizes
    problem.right_side[slots] = problem.precision[block] @ mean


def _with_link_information(problem: Problem, gram: Matrix | None, options: Options) -> Problem:
    if gram is not None:
        links, unknowns = slice(len(gram) - 1), problem.unknowns
        nominal = options.link_prior * unknowns.mean[links] / unknowns.deviation[links]
        problem.precision[links, links] += options.link_prior**2 * gram[:-1, :-1]
        problem.right_side[links] -= options.link_prior * gram[:-1] @ np.append(nominal, 1.0)
    return problem
