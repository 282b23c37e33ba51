"""One configuration over one log, causally, with what there is to say about the outcome."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..assembly import space_of
from ..config.schema import Config
from ..core.estimate import Estimate
from ..core.model import Layout
from ..identification.offline import buffered
from ..logs.log import Request
from ..logs.opening import read_log
from ..results import model_entry, results_of
from ..signals.batch import Batch
from ..tracking import Tracker
from ..tracking.payload import LAYOUT as PAYLOAD_LAYOUT
from ..tracking.payload import payload_space
from .estimates_file import Listener
from .excitation import WeakDirection, lacking_excitation
from .history import Accuracy, History
from .validation import Validation, validate
from .wording import percent

PREDICTED_STEPS = 200_000


@dataclass(frozen=True)
class Job:
    log: Path
    config_path: Path
    config: Config
    request: Request
    validation: Path | None = None
    truth: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    tolerance: float = 0.05
    with_history: bool = False


@dataclass
class Evaluation:
    """About one joint, or the payload."""

    layout: Layout
    accuracy: Accuracy
    estimate: Estimate
    history: History = field(default_factory=History)
    values: dict[str, float] = field(default_factory=dict)
    """Of every parameter of the model, known or estimated."""
    faults: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    prediction: Validation | None = None
    weak_directions: list[WeakDirection] = field(default_factory=list)

    def summary(self, job: Job) -> list[str]:
        """The evaluation, in sentences."""
        accuracy, lines = self.accuracy, []
        if self.prediction:
            signal = self.layout.wording.signal
            where = f"on {job.validation.name}" if job.validation else "on this log"
            lines += [f"The {signal} prediction error {where} is {percent(self.prediction.error)}."]
        within = f"within {percent(accuracy.tolerance)} of the truth"
        if accuracy.converged is not None:
            lines += [f"The parameters are {within} from {accuracy.converged:.1f} s on."]
        elif accuracy.truth:
            lines += [f"The parameters do not all end {within}."]
        if errors := sorted(accuracy.state_errors.items()):
            listing = ", ".join(f"{name} {error:.2g}" for name, error in errors)
            lines += [f"The state error, as root mean squares, is {listing}."]
        return lines


@dataclass
class Run:
    job: Job
    layout: Layout
    joints: dict[str, Evaluation]
    warnings: list[str]
    model: dict[str, Any] = field(default_factory=dict)
    """As results describe it."""

    def results(self) -> dict[str, Any]:
        results = results_of({name: joint.estimate for name, joint in self.joints.items()})
        for name, joint in self.joints.items():
            entry, accuracy = results["estimates"][name], joint.accuracy
            entry["faults"] = joint.faults
            entry["prediction_error"] = joint.prediction.error if joint.prediction else None
            if accuracy.truth:
                entry["time_to_converge"] = accuracy.converged
                entry["state_error"] = dict(sorted(accuracy.state_errors.items()))
            for key, true in accuracy.truth.items():
                entry["parameters"][key] |= {"true": true, "error": accuracy.errors[key]}
        return results | self.model | {"warnings": self.warnings}


def replay(
    job: Job, listener: Listener | None = None, progress: Callable[[float], None] | None = None
) -> Run:
    """`listener` gets the estimates at `publish_rate`, in the log's time."""
    config, tracker = job.config, Tracker(job.config)
    run = Run(job, tracker.layout, {}, [])
    for name, estimate in tracker.estimates().items():
        layout, space = PAYLOAD_LAYOUT, payload_space(config)
        if name in tracker.tracks:
            layout, space = tracker.layout, space_of(config, tracker.model, name)
        accuracy = Accuracy(job.truth.get(name, {}), space.ranges, job.tolerance)
        run.joints[name] = Evaluation(layout, accuracy, estimate)

    def take_stock(final: bool = False) -> None:
        for name, estimate in tracker.estimates().items():
            joint, track = run.joints[name], tracker.tracks.get(name)
            joint.estimate = estimate
            if estimate.steps:
                time = (estimate.steps - 1) * config.sample_time
                joint.accuracy.compare(time, (track or tracker).stamp, estimate)
                if job.with_history:
                    joint.history.offer(time, estimate, track, final)
        if listener:
            listener(tracker.stamp, {name: joint.estimate for name, joint in run.joints.items()})

    pacer, due = _Pacer(round(1e9 / config.publish_rate)), False
    for batch in read_log(job.log, job.request, run.warnings.append, progress):
        for name, joint in run.joints.items():
            joint.accuracy.learn(batch, name)
        for piece, due in pacer.split(batch):
            tracker.push(piece)
            if due:
                take_stock()
    if not due:
        take_stock(final=True)
    _conclude(run, tracker)
    return run


def _conclude(run: Run, tracker: Tracker) -> None:
    job, stored = run.job, tracker
    run.model = model_entry(tracker)
    if job.validation or not tracker.adaptive_policies:
        warn = run.warnings.append if job.validation else None
        log = read_log(job.validation or job.log, job.request, warn)
        stored = buffered(job.config, [log], PREDICTED_STEPS)
    for name, track in tracker.tracks.items():
        joint = run.joints[name]
        joint.values = track.values()
        joint.faults = {fault.name: count for fault, count in track.faults().items()}
        joint.problems = [*track.problems().values(), *track.remarks()]
        joint.prediction = validate(
            tracker.model, stored.adaptive_policies[name], joint.values, job.config.sample_time
        )
        if track.adaptive:
            joint.weak_directions = lacking_excitation(
                joint.estimate, track.adaptive.curvature, run.layout
            )


class _Pacer:
    """Cuts batches after the first message of each period."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._origin: int | None = None
        self._last = -1

    def split(self, batch: Batch) -> Iterator[tuple[Batch, bool]]:
        if batch.role in ("input", "truth") or not len(batch.stamps):
            yield batch, False
            return
        self._origin = int(batch.stamps[0]) if self._origin is None else self._origin
        periods = (batch.stamps - self._origin) // self._period
        start = 0
        for end in np.flatnonzero(np.diff(periods, prepend=self._last)).tolist():
            yield batch.part(start, end + 1), True
            start = end + 1
        self._last = int(periods[-1])
        if start < len(periods):
            yield batch.part(start, len(periods)), False
