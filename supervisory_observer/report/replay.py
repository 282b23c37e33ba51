"""Runs the live estimator over one log, causally, and measures how it does."""

import array
import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..data.logs.opening import read_log
from ..diagnosis.payload import payload_space
from ..online.pacer import Pacer
from ..online.watch.stored import StoredTracker
from ..online.watch.tracker import Watch, create_tracker
from ..results.results import StoredResults
from ..results.writer import to_document
from .estimates_file import Listener
from .events import Events
from .footfalls import Footfalls
from .history import Accuracy, History
from .run import Job, Run, add_predictions, evaluated, validate
from .validation import on_the_fitted_data


def replay(
    job: Job, listener: Listener | None = None, progress: Callable[[float], None] | None = None
) -> Run:
    """Return the outcome. `listener` gets the estimates at `publish_rate`, in the log's time."""
    config, tracker = job.config, create_tracker(job.config)
    events, warnings = Events(trace=array.array("d") if job.with_history else None), list[str]()
    if isinstance(tracker, Watch):
        tracker.listener = functools.partial(events.listen, tracker)
    elif isinstance(tracker, StoredTracker):
        warnings.append(tracker.unwatched)
    tracker.listen_to_feet((footfalls := Footfalls()).listen)
    spaces = {name: track.policy.space for name, track in tracker.tracks.items()}
    spaces |= dict.fromkeys(tracker.payload(), payload_space(config.payload))
    accuracies = {
        n: Accuracy(job.truth.get(n, {}), space.ranges, job.tolerance)
        for n, space in spaces.items()
    }
    histories = {name: History() for name in spaces}

    def take_stock(final: bool = False) -> None:
        for name, estimate in (estimates := tracker.estimates()).items():
            if estimate.steps:
                time, track = (estimate.steps - 1) * config.sample_time, tracker.tracks.get(name)
                accuracies[name].compare(time, (track or tracker).stamp, estimate)
                if job.with_history:
                    samples = track.policy.samples() if track else None
                    histories[name].offer(time, estimate, samples, final)
        if listener:
            listener(tracker.stamp, estimates)

    pacer, due = Pacer(round(1e9 / config.publish_rate)), False
    for batch in read_log(job.log, job.request, warnings.append, progress):
        for name, accuracy in accuracies.items():
            accuracy.learn(batch, name)
        for piece, due in pacer.split(batch):
            tracker.push(piece)
            if due:
                take_stock()
    if not due:
        take_stock(final=True)
    warnings += filter(None, [tracker.imu_warning])
    results, parts = replace(tracker.results(), warnings=warnings), tracker.examined()
    run = evaluated(results, job.title, parts, job)
    if job.validation or config.model_file or not tracker.learners:
        validate(run, results, job)
    else:
        add_predictions(run, on_the_fitted_data(parts))
    for name, joint in run.joints.items():
        joint.accuracy, joint.history = accuracies[name], histories[name]
        track = tracker.tracks.get(name)
        joint.problems = [*track.problems().values(), *track.remarks()] if track else []
    run.is_kept = bool(config.model_file) and not any(part.findings.fit for part in parts)
    run.footfalls = footfalls if footfalls.document() else None
    if isinstance(tracker, Watch):
        events.conclude(tracker)
        run.events = events
        for name in () if tracker.stored.is_bare else tracker.tracks:
            run.joints[name].wear = tracker.joint_wear(name)
    run.document = _document(run, results)
    return run


def _document(run: Run, results: StoredResults) -> dict[str, Any]:
    """Return the results' file, with what the replay has measured."""
    document: dict[str, Any] = to_document(results) | {"warnings": run.warnings}
    for name, joint in run.joints.items():
        entry, accuracy = document["estimates"][name], joint.accuracy
        entry["faults"] = joint.faults
        entry["prediction_error"] = joint.prediction.error if joint.prediction else None
        if joint.wear:
            entry["wear"] = {key: vars(change) for key, change in joint.wear.items()}
        if accuracy.truth:
            entry["time_to_converge"] = accuracy.converged
            entry["state_error"] = dict(sorted(accuracy.state_errors.items()))
        for key, true in accuracy.truth.items():
            entry["parameters"][key] |= {"true": true, "error": accuracy.errors[key]}
    document |= {"feet": run.footfalls.document()} if run.footfalls else {}
    return document | (run.events.document() if run.events else {})
