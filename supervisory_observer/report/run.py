"""One configuration over logs, and what there is to say about the outcome."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..config.schema import Config
from ..config.units import Units
from ..data.logs.log import Request
from ..data.logs.opening import read_log
from ..diagnosis.ablation import ablation_of
from ..diagnosis.excitation import WeakDirection, lacking_excitation
from ..diagnosis.links import LinkEstimate
from ..diagnosis.payload import LAYOUT as PAYLOAD_LAYOUT
from ..diagnosis.payload import payload_space
from ..fit.inputs import ARM
from ..fit.positions.refinement import Loop
from ..fit.robot import link_keys
from ..identification.offline import buffered
from ..model.loads import CARRIED
from ..model.term import DAMPING, DISTANCE, EFFORT, SPEED, STIFFNESS
from ..model.transmission import Drive, in_words
from ..online import Tracker
from ..online.watch.contacts import Contact
from ..paper.estimate import Estimate, ParameterEstimate
from ..paper.model import Layout
from ..paper.wording import percent
from ..results.comparison import Change, change_in_words
from ..results.document import model_entry, results_of
from .history import Accuracy, History
from .summary import Table, is_grave, summary_of
from .validation import Validation, validate
from .wording import rounded, spanned

PREDICTED_STEPS = 200_000
_OF_A_CONTROLLER = {"kp": STIFFNESS, "kd": DAMPING, "effort_limit": EFFORT, "rate_limit": SPEED}
_OF_A_CONTROLLER |= {"lower_stop": DISTANCE, "upper_stop": DISTANCE, "stop_stiffness": STIFFNESS}


@dataclass(frozen=True)
class Job:
    log: Path
    config_path: Path | None
    config: Config
    request: Request
    validation: Path | None = None
    truth: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    tolerance: float = 0.05
    with_history: bool = False
    """Whether to keep what only the report needs."""
    further_logs: tuple[Path, ...] = ()

    @property
    def settings_file(self) -> Path | None:
        return self.config_path or self.config.model_file

    @property
    def title(self) -> str:
        names = [path.name for path in (self.log, *self.further_logs)]
        logs = ", ".join(names) if len(names) < 4 else f"{names[0]} and {len(names) - 1} more logs"
        return f"{logs} with {self.config_path.name}" if self.config_path else logs


@dataclass
class Evaluation:
    """About one joint, or the payload."""

    layout: Layout
    accuracy: Accuracy
    estimate: Estimate
    span: str = "interval"
    """What lies between a parameter's `lower` and `upper`."""
    history: History = field(default_factory=History)
    values: dict[str, float] = field(default_factory=dict)
    """Of every parameter of the model, known or estimated."""
    faults: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    prediction: Validation | None = None
    ablation: dict[str, float] = field(default_factory=dict)
    feedforward: dict[str, float] = field(default_factory=dict)
    drives: dict[str, Drive] = field(default_factory=dict)
    weak_directions: list[WeakDirection] = field(default_factory=list)
    units: Units | None = None
    """None for a payload."""
    logs: Sequence[Mapping[str, ParameterEstimate]] = ()
    """Each log's own load, where they differ."""
    loop: Loop | None = None
    wear: Mapping[str, Change] = field(default_factory=dict)
    """Against a `model_file`."""

    def unit_of(self, parameter: str) -> str:
        unit = (
            "kg"
            if parameter.endswith("/mass")
            else _OF_A_CONTROLLER.get(parameter) or self.layout.unit_of(parameter)
        )
        return self.units(unit) if self.units else unit

    def summary(self, name: str, job: Job) -> list[str]:
        """The evaluation, in sentences."""
        accuracy = self.accuracy
        lines = [self.estimate.advice] * bool(self.estimate.advice and not is_grave(self.estimate))
        lines += [f"{term} is a drive at {in_words(name, d)}." for term, d in self.drives.items()]
        if controller := self.estimate.controller:
            listing = ", ".join(
                f"{key} {spanned(p, self.unit_of(key))}" for key, p in controller.items()
            )
            lines += [f"Controller: {listing}."]
        if self.feedforward:
            constants = ", ".join(
                f"{k} {round(x, 9) + 0.0:.4g}" for k, x in self.feedforward.items()
            )
            lines += [f"As feedforward, in volts and the position's unit: {constants}."]
            lines += ["They are no surer than the values above."] * (self.estimate.status != "ok")
        for number, loads in enumerate(self.logs, 1):
            listing = ", ".join(
                f"{key} {rounded(p)[0]} {self.unit_of(key)}" for key, p in loads.items()
            )
            beyond = ", beyond the last log's" * any("/" in key for key in loads)
            lines += [f"The load in log {number}{beyond}: {listing}."]
        lines += [f"{change_in_words(key, c)}." for key, c in self.wear.items() if c.changed]
        # The held-out error stands for the data in hand, where there is one.
        if (
            self.prediction
            and math.isfinite(self.prediction.error)
            and (job.validation or job.config.model_file or self.estimate.held_out_error is None)
        ):
            signal = self.layout.wording.signal
            where = f"on {job.validation.name}" if job.validation else "on the data in hand"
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
    links: LinkEstimate | None = None
    is_stored: bool = False
    """Whether it comes from a results file, which has neither the fit nor its configuration."""
    contacts: Sequence[Contact] | None = None
    """None without a `model_file`."""

    def summary(self) -> Table:
        estimates = {name: joint.estimate for name, joint in self.joints.items()}
        return summary_of(estimates, {n: j.units for n, j in self.joints.items() if j.units})

    def results(self) -> dict[str, Any]:
        results = results_of({name: joint.estimate for name, joint in self.joints.items()})
        for name, joint in self.joints.items():
            entry, accuracy = results["estimates"][name], joint.accuracy
            entry["faults"] = joint.faults
            entry["prediction_error"] = joint.prediction.error if joint.prediction else None
            if joint.wear:
                entry["wear"] = {key: vars(change) for key, change in joint.wear.items()}
            if accuracy.truth:
                entry["time_to_converge"] = accuracy.converged
                entry["state_error"] = dict(sorted(accuracy.state_errors.items()))
            for key, true in accuracy.truth.items():
                entry["parameters"][key] |= {"true": true, "error": accuracy.errors[key]}
        if self.contacts is not None:
            results["contacts"] = [
                {"start": c.start / 1e9, "end": c.end / 1e9, "joints": list(c.peaks)}
                | {"efforts": list(c.peaks.values())}
                for c in self.contacts
            ]
        return results | self.model | {"warnings": self.warnings}


def begin(job: Job, tracker: Tracker) -> Run:
    run = Run(job, tracker.layout, {}, [], links=tracker.link_estimate())
    for name, estimate in tracker.estimates().items():
        layout, space = PAYLOAD_LAYOUT, payload_space(job.config.payload)
        if name in tracker.tracks:
            layout, space = tracker.layout, tracker.tracks[name].policy.space
        accuracy = Accuracy(job.truth.get(name, {}), space.ranges, job.tolerance)
        run.joints[name] = Evaluation(layout, accuracy, estimate)
        if name in tracker.tracks:
            run.joints[name].span = "interval" if tracker.tracks[name].adaptive else "sampled set"
            run.joints[name].loop = tracker.tracks[name].loop
            run.joints[name].units = tracker.tracks[name].units
            if policy := tracker.tracks[name].adaptive:
                run.joints[name].logs = policy.learner.findings.joints[name].logs
            run.joints[name].drives = tracker.tracks[name].drives()
            run.joints[name].feedforward = tracker.tracks[name].feedforward()
    return run


def conclude(run: Run, tracker: Tracker) -> None:
    """Measures the final parameters on the tracker's data, or on the validation log."""
    job, holder = run.job, tracker
    run.model, run.links = model_entry(tracker), tracker.link_estimate()
    if job.validation or tracker.stored or not tracker.adaptive_policies:
        warn = run.warnings.append if job.validation else None
        log = read_log(job.validation or job.log, job.request, warn)
        holder = buffered(job.config, [log], PREDICTED_STEPS)
    passing = {p.name for p in run.layout.parameters if p.passing and job.validation}
    fits = {name: policy.learner.findings.fit for name, policy in tracker.adaptive_policies.items()}
    for learner in holder.learners:
        first = tracker.tracks[next(iter(learner.robot.setups))]
        fit = fits.get(first.name)
        values = fit.by_key() if fit else {}
        if not fit and first.adaptive and (arm := first.adaptive.learner.findings.arm):
            values |= zip(link_keys(arm.links), arm.bodies.ravel().tolist(), strict=True)
            own_values = first.values()
            values |= {(ARM, key): own_values[key] for key in CARRIED.linear if key in own_values}
        for name in learner.robot.setups:
            own = tracker.tracks[name]
            values |= {(name, key): p.value for key, p in own.policy.verdict().parameters.items()}
        values = {key: 0.0 if key[1] in passing else value for key, value in values.items()}
        for name, found in validate(
            learner,
            values,
            {n: t.units for n, t in tracker.tracks.items()},
            fit if holder is tracker else None,
        ).items():
            run.joints[name].prediction = found
    for name, track in tracker.tracks.items():
        joint, fit = run.joints[name], fits.get(name)
        joint.values, joint.drives = track.values(), track.drives()
        joint.feedforward = track.feedforward()
        joint.faults = {fault.name: count for fault, count in track.faults().items()}
        joint.problems = [*track.problems().values(), *track.remarks()]
        if track.adaptive:
            joint.weak_directions = lacking_excitation(joint.estimate, fit, name, run.layout)
        if fit and fit.outputs(name) and job.with_history:
            joint.ablation = ablation_of(fit, name, run.layout)
