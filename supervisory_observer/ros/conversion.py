"""Results as ROS messages."""

import array
import math
from collections.abc import Mapping, Sequence

import numpy as np
from builtin_interfaces.msg import Time
from numpy.typing import ArrayLike
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header

from .. import msg
from ..data.transport import ARRAY, JOINT_STATE, SIGNAL
from ..diagnosis.equivalent import EQUIVALENT
from ..paper.estimate import Estimate, SampleSet

KINDS = {SIGNAL: msg.Signal, ARRAY: Float64MultiArray, JOINT_STATE: JointState}


def header(stamp: int, frame: str = "") -> Header:
    """Return a message header for a stamp in ns."""
    seconds, nanoseconds = divmod(stamp, 1_000_000_000)
    return Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=frame)


def doubles(values: ArrayLike) -> "array.array[float]":
    """Return values in the form that a `float64[]` field takes without checking every element."""
    return array.array("d", np.asarray(values, dtype=float).tobytes())


def estimate_array(stamp: int, estimates: Mapping[str, Estimate]) -> msg.EstimateArray:
    entries = [_estimate(name, estimate) for name, estimate in estimates.items()]
    return msg.EstimateArray(header=header(stamp), estimates=entries)


def verdict_array(stamp: int, estimates: Mapping[str, Estimate]) -> msg.VerdictArray:
    verdicts = [
        msg.Verdict(
            name=name,
            usable=estimate.usable,
            held_out_error=math.nan if estimate.held_out_error is None else estimate.held_out_error,
            terms=list(estimate.terms),
            advice=estimate.advice,
        )
        for name, estimate in estimates.items()
    ]
    return msg.VerdictArray(header=header(stamp), verdicts=verdicts)


def values(stamp: int, found: Mapping[str, tuple[Estimate, Sequence[str]]]) -> JointState:
    """Return each estimate's equivalent values and these parameters, with NaN for an absent one."""
    table: dict[str, float] = {}
    for name, (estimate, parameters) in found.items():
        own = {f"equivalent/{key}": estimate.equivalent.get(key) for key in EQUIVALENT}
        own |= {key: estimate.parameters.get(key) for key in parameters}
        table |= {f"{name}/{key}": p.value if p else math.nan for key, p in own.items()}
    position = doubles(list(table.values()))
    return JointState(header=header(stamp), name=list(table), position=position)


def sample_set(stamp: int, name: str, samples: SampleSet) -> msg.SampleSet:
    return msg.SampleSet(
        header=header(stamp),
        name=name,
        parameter_names=list(samples.names),
        samples=doubles(samples.points),
        monitors=doubles(samples.monitors),
        selected=samples.selected,
        lower=doubles(samples.lower),
        upper=doubles(samples.upper),
        stage=samples.stage,
    )


def _estimate(name: str, estimate: Estimate) -> msg.Estimate:
    parameters = [
        msg.ParameterEstimate(
            name=key,
            value=p.value,
            lower=p.lower,
            upper=p.upper,
            status=getattr(msg.ParameterEstimate, p.status.upper()),
        )
        for key, p in estimate.parameters.items()
    ]
    return msg.Estimate(
        name=name,
        status=getattr(msg.Estimate, estimate.status.upper()),
        steps=estimate.steps,
        parameters=parameters,
        state_names=list(estimate.state),
        state=array.array("d", estimate.state.values()),
    )
