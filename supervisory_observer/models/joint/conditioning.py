"""The signals that all of a joint's observers share when they look back.

They are the motion, its direction, and a gate that closes where friction is unknown (at rest and
at a reversal) or the data is broken. The bandwidth follows from the measured noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.compiled import Mask, Vector, kernel
from ...core.hindsight import Record, Work
from ..noise import noise_level
from .loads import loads_of
from .motion_source import Source, best_source

SPIKE = 20.0
"""In standard deviations of the noise."""
LOWEST_BANDWIDTH = 6.0
RAMP = 2.0
"""The time in which the gate opens, times the bandwidth."""


@dataclass(frozen=True)
class Shared:
    source: Source
    bandwidth: float
    direction: Vector
    gate: Vector
    stride: int
    """Steps over which a slow motion rises above the noise."""
    effort_noise: float


def condition(
    record: Record, dt: float, margin: int, wanted: Callable[[Source, Mask], float]
) -> Work[Shared]:
    """`margin` steps are unusable at either end of a piece of data. `wanted` gives the bandwidth
    that the model would like, from the motion and where that is broken.
    """
    effort, position = record.columns[:2]
    steps = len(effort)
    position_noise, effort_noise = (noise_level(x, record.edges) for x in (position, effort))
    largest = max(SPIKE * effort_noise, float(np.median(np.abs(effort[::16]))))
    broken = _spikes(position, SPIKE * position_noise, effort, largest)
    for load in loads_of(record)[:1]:  # it has the spikes of the other joints
        broken |= _spikes(
            position, np.inf, load, max(SPIKE * noise_level(load, record.edges), largest)
        )
    for edge in (*record.edges[:-1][record.breaks].tolist(), steps):
        broken[max(edge - 1 - margin, 0) : edge + 1 + margin] = True
    yield 100 + steps / 120
    source = best_source(record, position_noise, broken, dt)
    yield 100 + steps / 120
    motion = source.acceleration / source.speed if source.speed else 0.0
    bandwidth = min(max(wanted(source, broken), 3 * motion, LOWEST_BANDWIDTH), 0.5 / dt)
    stride = 1
    while stride * dt < 0.1 and 4 * source.step_noise(stride) > 0.1 * source.speed * stride * dt:
        stride += 1 + stride // 4
    threshold = max(4 * source.step_noise(stride), 0.01 * source.speed * stride * dt)
    direction = _direction(source.track, broken, stride, threshold)
    gate = _gate(direction, math.ceil(RAMP / bandwidth / dt))
    _balance(gate, direction)
    yield 50 + steps / 120
    return Shared(source, bandwidth, direction, gate, stride, effort_noise)


@kernel
def _spikes(position: Vector, jump: float, effort: Vector, kick: float) -> Mask:
    """Where the position steps or spikes, as no acceleration makes it, or the effort spikes."""
    found = np.zeros(len(position), dtype=np.bool_)
    for k in range(1, len(position) - 2):
        bend = position[k - 1] - 2 * position[k] + position[k + 1]
        following = position[k] - 2 * position[k + 1] + position[k + 2]
        up, down = effort[k] - effort[k - 1], effort[k] - effort[k + 1]
        if (min(abs(bend), abs(following)) > jump and bend * following < 0) or (
            min(abs(up), abs(down)) > kick and up * down > 0
        ):
            found[k - 1 : k + 3] = True
    return found


@kernel
def _direction(track: Vector, broken: Mask, stride: int, threshold: float) -> Vector:
    """Plus or minus one where the joint clearly moves that way both before and after. Else zero."""
    direction = np.zeros(len(track))
    clean = 0
    for ahead in range(len(track)):
        clean = 0 if broken[ahead] else clean + 1
        if clean > 2 * stride:
            k = ahead - stride
            before, after = track[k] - track[k - stride], track[ahead] - track[k]
            if min(before, after) > threshold:
                direction[k] = 1.0
            elif max(before, after) < -threshold:
                direction[k] = -1.0
    return direction


@kernel
def _gate(direction: Vector, ramp: int) -> Vector:
    """Opens and closes smoothly over each run in one direction: a sharp edge would let noise in."""
    rise = np.sin(np.pi / 2 * np.arange(ramp + 1) / ramp) ** 2
    gate = np.zeros(len(direction))
    start = 0
    for end in range(1, len(direction) + 1):
        if end == len(direction) or direction[end] != direction[start]:
            for k in range(start, end if direction[start] else start):
                gate[k] = rise[min(k - start + 1, ramp)] * rise[min(end - k, ramp)]
            start = end
    return gate


@kernel
def _balance(gate: Vector, direction: Vector) -> None:
    """Gives both directions the same weight, within limits.

    Friction is rarely quite symmetric. Without this, its estimate would swing with every stroke.
    """
    forward, backward = 1e-9, 1e-9
    for k in range(len(gate)):
        forward += gate[k] ** 2 * (direction[k] > 0)
        backward += gate[k] ** 2 * (direction[k] < 0)
    ratio = min(max(backward / forward, 1 / 4), 4.0)
    scale = math.sqrt((forward + backward) / (ratio * forward + backward))
    for k in range(len(gate)):
        gate[k] *= scale * math.sqrt(ratio) if direction[k] > 0 else scale
