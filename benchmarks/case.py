"""A recording or a simulation with its true values, and our estimator's run over one."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from supervisory_observer import Estimate, load_config
from supervisory_observer.data.batch import Batch
from supervisory_observer.online.track import Track
from supervisory_observer.online.tracker import Tracker


@dataclass(frozen=True)
class Case:
    sample_time: float
    bounds: Mapping[str, tuple[float, float]]
    time: np.ndarray
    columns: dict[str, np.ndarray]
    truth: dict[str, float]
    tolerance: dict[str, float]
    """The relative error that counts as success, for the parameters that have a target."""
    velocity: np.ndarray | None = None
    """The true one."""
    known: Mapping[str, float] = field(default_factory=dict)

    def errors(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: abs(values[name] / self.truth[name] - 1) for name in self.tolerance}

    def is_met(self, values: Mapping[str, float]) -> bool:
        return all(error <= self.tolerance[name] for name, error in self.errors(values).items())

    def lasting(self, seconds: float) -> "Case":
        """Played again, after a gap, as often as that takes."""
        times = math.ceil(seconds / (len(self.time) * self.sample_time))
        shifts = np.arange(times) * (self.time[-1] - self.time[0] + 1.0)
        return replace(
            self,
            time=np.add.outer(shifts, self.time).ravel(),
            columns={name: np.tile(column, times) for name, column in self.columns.items()},
            velocity=None if self.velocity is None else np.tile(self.velocity, times),
        )

    def batch(self, span: slice = slice(None)) -> Batch:
        stamps = np.rint(self.time[span] * 1e9).astype(np.int64)
        return Batch(stamps, {"joint": {name: c[span] for name, c in self.columns.items()}})

    def settings(self, **sampling: Any) -> dict[str, Any]:
        return {
            "model": "flexible_joint" if "stiffness" in self.bounds else "rigid_joint",
            "sample_time": self.sample_time,
            "joints": ["joint"],
            "bounds": dict(self.bounds),
            "known": dict(self.known),
            "sampling": sampling,
        }


def follow(
    case: Case, every: float = 0.1, terms: str = "given", **sampling: Any
) -> Iterator[tuple[int, Track]]:
    """Feeds the samples as `replay` does, and yields the index of the last one now and then."""
    tracker = Tracker(load_config(case.settings(**sampling) | {"terms": terms}))
    stride = round(every / case.sample_time)
    for start in range(0, len(case.time), stride):
        tracker.push(case.batch(slice(start, start + stride)))
        yield min(start + stride, len(case.time)) - 1, tracker.tracks["joint"]


def final(case: Case, terms: str = "given", **sampling: Any) -> Estimate:
    *_, (_, track) = follow(case, every=10.0, terms=terms, **sampling)
    return track.estimate()


def values(estimate: Estimate) -> dict[str, float]:
    return {name: parameter.value for name, parameter in estimate.parameters.items()}
