"""The problem of a whole robot: all its joints, its links and its payload together."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Matrix
from ..data.trajectory import Trajectory
from ..model.base import COORDINATES
from ..model.contact import Contacts
from ..model.coupling import COUPLINGS
from ..model.dynamics import Dynamics
from ..model.inertials import PARAMETERS, POWERS
from ..model.parameters import PAYLOAD_KEYS, Key, Parameters, link_keys
from ..model.robot import Robot
from ..model.stance import stance_along, with_grazing_feet
from .balance import Projection, projected_outputs
from .disturbances import (
    BIAS_UP,
    accelerometer_biases,
    of_the_efforts,
    of_the_feet,
    of_the_imu,
    of_the_zeros,
)
from .effort import BendOutput, JointEffort, LogLoads
from .frames import Frames, in_frames
from .joint import EffortOutput
from .joint_prior import JointPrior
from .log_loads import log_loads, unknown_loads
from .options import Options
from .prior import Prior
from .problem import Output, Problem, Unknown, Unknowns
from .unactuated import inertial_effort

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
    loaded = frames[robot.coordinates[0]].loaded
    dynamics = Dynamics(robot, {name: own.motion for name, own in frames.items()}, loaded)
    scaled = {
        n: replace(frames[n], effort=frames[n].effort + inertial_effort(robot, n, frames[n]))
        for n in robot.joints
    }
    priors = {
        n: JointPrior.of(own, equation, spaces[n], prior.optional.get(n, ()), options)
        for n, own in scaled.items()
        if _is_informative(own, robot.joints[n].prismatic, options)
    }
    if not priors:
        return None
    disturbances, means, projection = {}, {}, None
    samples = frames[robot.coordinates[0]].samples
    if robot.base:
        biases, means[BIAS_UP] = accelerometer_biases(dynamics, trajectories, samples, options)
        disturbances = of_the_imu(dynamics, biases, options)
    if robot.feet:
        contacts = Contacts(robot, dynamics.states, stance_along(robot, trajectories, samples))
        contacts = with_grazing_feet(contacts, samples * step) if robot.walks else contacts
        projection = Projection(contacts, frames, list(priors))
        if not any(_says_enough(projection, name, frames[name], options) for name in priors):
            return None
        disturbances |= of_the_feet(contacts, wrenches := projection.rough_wrenches(), options)
        disturbances |= of_the_zeros(contacts, wrenches, options) if robot.walks else {}
        disturbances |= of_the_efforts(projection.logged)
    every, keys = _shared_unknowns(robot, prior, options), {}
    for joint, own in priors.items():
        keys[joint] = {key.name: key for key in PAYLOAD_KEYS if key in every}
        for name, unknown in own.unknowns().items():
            keys[joint][name] = key = _key(robot, joint, name, unknown.optional, priors)
            every.setdefault(key, replace(unknown, optional=unknown.optional and not robot.feet))
    if prior.loads_differ:
        every |= unknown_loads(robot, priors, sorted({each.log for each in trajectories})[:-1])
    every |= {key: Unknown(means.get(key, 0.0), 1.0) for key in disturbances}
    unknowns, outputs, origins = Unknowns(every), list[Output](), []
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
        loads = log_loads(dynamics, joint, framed.log, unknowns.slot) if prior.loads_differ else {}
        for key, column in () if projection else disturbances.items():
            loads[unknowns.slot[key]] = column[dynamics.links.joints.index(joint)]
        if loads:
            regressor = np.array(list(loads.values()))
            effort = replace(effort, log_loads=LogLoads(np.array(list(loads)), regressor))
        outputs.append(EffortOutput(framed, effort, own))
        if framed.bend is not None:
            outputs.append(BendOutput(joint, framed, effort, framed.bend))
    if projection:
        outputs = projected_outputs(projection, dynamics, outputs, unknowns, disturbances)
    laden = range(len(links), len(links) + len(PARAMETERS) * (robot.walks and prior.links))
    problem = replace(Problem.of(unknowns, outputs), origins=origins, laden=laden)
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


def _says_enough(projection: Projection, joint: str, frames: Frames, options: Options) -> bool:
    """Return whether enough is left of a joint's equation once the feet's forces are out of it."""
    return bool(np.square(projection.share(joint)).sum() * frames.step >= options.least_motion)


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
    """Return the links' unknowns, which come first, then a walking base's, and the payload's.
    The payload's mass has no bounds, so that a negative one shows."""
    unknowns, links = {}, robot.links
    if prior.links:
        names, bodies, sizes = links.names, links.bodies, links.natural_sizes
        if robot.base and robot.walks:
            whole, base = robot.all_links, len(COORDINATES) - 1
            names, bodies = [*names, robot.base.name], np.vstack([bodies, whole.bodies[base]])
            sizes = np.vstack([sizes, whole.natural_sizes[base]])
        each = map(Unknown, bodies.ravel().tolist(), (options.link_prior * sizes).ravel().tolist())
        unknowns = dict(zip(link_keys(names), each, strict=True))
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
