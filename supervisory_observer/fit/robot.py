"""The problem of a whole robot: all its joints, its links and its payload together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Matrix
from ..data.motion import Motion
from ..model.coupling import COUPLINGS
from ..model.inertials import PARAMETERS, POWERS, natural_sizes
from ..model.joint_model import JointModel
from ..model.loads import CARRIED
from ..model.transmission import others_in_drives
from .effort import BendOutput, JointEffort, Links
from .frames import Frames, frames_of
from .inputs import ARM, Belief, Data, Key, Prior, Robot
from .joint import EffortOutput
from .logs import other_loads, unknown_loads
from .options import Options
from .prior import JointPrior
from .problem import Output, Problem, Unknown, Unknowns

SHORTEST_MOTION = 0.25
"""In s. A joint that has moved for less is left out of the fit."""
CERTAIN = 1e-4
"""No belief is narrower than this, in natural sizes."""


def robot_problem(data: Data, robot: Robot, prior: Prior, options: Options) -> Problem | None:
    """None if no joint both moves and has an effort that changes."""
    model = robot.model
    assert isinstance(model, JointModel)
    spaces = [robot.space(name) for name in robot.setups]
    lag = max(model.equation.longest_lag(space.ranges, data.step) for space in spaces) * data.step
    resonant = any("stiffness" in space.names for space in spaces)
    frames = frames_of(data, lag, resonant, options)
    priors = {
        name: JointPrior.of(
            frames[name], model.equation, robot.space(name), prior.optional.get(name, ()), options
        )
        for name in robot.setups
        if is_informative(frames[name])
    }
    if not priors:
        return None
    every, keys = _of_the_arm(robot, prior, options), {}
    carried = {name: key for key in every if (name := key[1]) in CARRIED.linear}
    for joint, own in priors.items():
        keys[joint] = dict(carried)
        for name, unknown in own.unknowns().items():
            keys[joint][name] = key = _key(robot, joint, name, unknown.optional, priors)
            every.setdefault(key, unknown)
    if prior.loads_differ:
        every |= unknown_loads(robot, priors, len(data.logs))
    unknowns, outputs = Unknowns(every), list[Output]()
    origins = []
    motions = {name: own.motion for name, own in frames.items()}
    for joint, own in priors.items():
        motion, links = coupled_and_loaded(robot, joint, motions, unknowns.slot)
        if motion.loads.size:
            motion.loads[1:] *= frames[joint].loaded
        slots = {name: unknowns.slot[key] for name, key in keys[joint].items()}
        if "spring" in own.optional and "offset" in slots:
            motion.origin = float(np.average(motion.position, weights=frames[joint].weights))
            origins.append((slots["offset"], slots["spring"], motion.origin))
        measured = np.where(frames[joint].intact, frames[joint].effort, np.nan)
        effort = JointEffort(
            model, motion, own.space.known, slots, links, measured if resonant else None
        )
        if prior.loads_differ:
            effort = replace(effort, other_loads=other_loads(robot, joint, frames, unknowns.slot))
        outputs.append(EffortOutput(joint, frames, effort, own, unknowns))
        if (bend := frames[joint].bend) is not None:
            outputs.append(BendOutput(joint, frames[joint], effort, bend))
    problem = replace(Problem.of(unknowns, outputs), origins=origins)
    if prior.belief:
        _add_belief(problem, prior.belief)
    return _with_link_information(problem, prior.link_information, options)


def is_informative(frames: Frames) -> bool:
    moved = frames.weights.sum() * frames.step >= SHORTEST_MOTION
    effort = frames.effort[frames.weights > 0]
    return bool(moved and np.ptp(effort) > 1e-9 * np.abs(effort).max())


def link_keys(links: Sequence[str]) -> list[Key]:
    return [(ARM, f"{link}/{name}") for link in links for name in PARAMETERS]


def coupled_and_loaded(
    robot: Robot, joint: str, motions: Mapping[str, Motion], slots: Mapping[Key, int]
) -> tuple[Motion, Links | None]:
    """A joint's motion with what the others add to its drives and to its load, and the regressor
    of the links if those are among the `slots`."""
    motion, arm = replace(motions[joint]), robot.arm
    motion.others = others_in_drives(robot.drives.get(joint, ()), motions)
    if arm is None:
        return motion, None
    chain, index = arm.chain(), arm.names.index(joint)
    states = [(m.position, m.velocity, m.acceleration) for m in map(motions.__getitem__, arm.names)]
    moved, regressor = chain.moved_by(index), chain.regressor(index, np.swapaxes(states, 0, 1))
    motion.loads = np.tensordot(arm.weights[moved], regressor, ((0, 1), (0, 1)))
    keys = link_keys([arm.links[body] for body in moved])
    if keys[0] not in slots:
        return motion, None
    return motion, Links(np.array([slots[key] for key in keys]), regressor.reshape(len(keys), -1))


def _key(robot: Robot, joint: str, name: str, optional: bool, fitted: Mapping[str, object]) -> Key:
    """A drive that is found between two joints of an arm is one drive, which the first owns."""
    for term, drive in zip(COUPLINGS, robot.drives.get(joint, ()), strict=False):
        if optional and name in term.linear and len(drive) == 1:
            ((other, ratio),) = drive.items()
            if other in fitted and other < joint and {joint: ratio} in robot.drives[other]:
                twin = COUPLINGS[list(robot.drives[other]).index({joint: ratio})]
                return other, twin.linear[term.linear.index(name)]
    return joint, name


def _of_the_arm(robot: Robot, prior: Prior, options: Options) -> dict[Key, Unknown]:
    """The links come first. The payload's mass has no bounds, so that a negative one shows."""
    unknowns = {}
    if (arm := robot.arm) and prior.links:
        sizes = options.link_prior * natural_sizes(arm.bodies, arm.chain())
        each = map(Unknown, arm.bodies.ravel().tolist(), sizes.ravel().tolist())
        unknowns = dict(zip(link_keys(arm.links), each, strict=True))
    if payload := prior.payload:
        lightest, heaviest = payload.mass
        for name, power in zip(CARRIED.linear, POWERS.tolist(), strict=True):
            if all(name in robot.space(joint).names for joint in robot.setups):
                unknowns[ARM, name] = Unknown(0.0, heaviest * payload.reach**power)
        if (ARM, "payload_mass") in unknowns:
            unknowns[ARM, "payload_mass"] = Unknown(lightest, heaviest - lightest)
    return unknowns


def _add_belief(problem: Problem, belief: Belief) -> None:
    unknowns, keys = problem.unknowns, list(belief.mean)
    fixed = (k for k, key in enumerate(keys) if key in unknowns.slot)
    kept = [
        k for k in fixed if not (unknowns.of(keys[k]).logarithmic or unknowns.of(keys[k]).optional)
    ]
    slots = np.array([unknowns.slot[keys[k]] for k in kept], dtype=int)
    sizes, block = unknowns.deviation[slots], np.ix_(slots, slots)
    covariance = belief.covariance[np.ix_(kept, kept)] / sizes / sizes[:, None]
    problem.precision[block] += np.linalg.inv(covariance + CERTAIN**2 * np.eye(len(kept)))
    mean = (np.array([belief.mean[keys[k]] for k in kept]) - unknowns.mean[slots]) / sizes
    problem.pull[slots] = problem.precision[block] @ mean


def _with_link_information(problem: Problem, gram: Matrix | None, options: Options) -> Problem:
    if gram is not None:
        links, unknowns = slice(len(gram) - 1), problem.unknowns
        nominal = options.link_prior * unknowns.mean[links] / unknowns.deviation[links]
        problem.precision[links, links] += options.link_prior**2 * gram[:-1, :-1]
        problem.pull[links] -= options.link_prior * gram[:-1] @ np.append(nominal, 1.0)
    return problem
