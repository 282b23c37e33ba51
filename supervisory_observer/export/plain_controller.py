"""A simulator's position actuator is a plain PD controller. This stands in for further parts."""

from collections.abc import Mapping

import numpy as np

from ..data.batch import FEEDFORWARD, GAINS, SETPOINT, VELOCITY_SETPOINT
from ..data.trajectory import Trajectory
from ..model.commands import SETPOINT_DELAY, along_the_motion, gains_in
from ..results.results import StoredResults


def viscous_includes_kd(results: StoredResults, joint: str) -> bool:
    """Return whether a joint's effort was rebuilt from set points without a sure `kd`, so that its
    viscous friction may include damping of its controller."""
    kd = results.estimates[joint].controller.get("kd")
    is_sure = kd is not None and kd.value > 0 and kd.status == "identified"
    return bool(results.robot.sensors[joint].controller and kd and not is_sure)


def further_parts(run: Trajectory, joint: str, values: Mapping[str, float]) -> list[str]:
    """Return, in words, what a joint's controller has in a run beyond a PD controller's parts."""
    speeds, efforts = (
        np.nan_to_num(run.series(s, joint)) for s in (VELOCITY_SETPOINT, FEEDFORWARD)
    )
    present = {
        "velocity set point": values.get("velocity_feedforward", speeds.any()),
        "feedforward effort": efforts.any(),
        "changing gains": any(np.ptp(run.series(gain, joint)) > 0 for gain in GAINS),
        "integral action": values.get("ki"),
        "profile": "acceleration_limit" in values,
    }
    return [part for part, is_there in present.items() if is_there]


def as_plain_pd(run: Trajectory, joint: str, values: Mapping[str, float]) -> Trajectory:
    """Return the run with the set points under which a PD controller, with the same delay and with
    constant gains, gives the same effort along the recorded motion."""
    kp, kd = (gains_in(run, gain).get(joint, values[gain]) for gain in GAINS)
    plain = run.with_series("kp", {joint: kp}).with_series("kd", {joint: kd})
    for signal in (VELOCITY_SETPOINT, FEEDFORWARD):
        plain = plain.with_series(signal, {joint: np.nan})
    delay = {SETPOINT_DELAY: values["delay"]}
    whole = along_the_motion(run, joint, {**values, **delay, "effort_limit": np.inf})[0]
    more = (whole - along_the_motion(plain, joint, delay, integral=0.0)[0]) / kp
    early = np.interp(run.time + values["delay"], run.time, more)
    return plain.with_series(SETPOINT, {joint: run.series(SETPOINT, joint) + early})
