"""One configuration over logs, and what there is to say about the outcome."""

import collections
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.schema import Config
from ..data.batch import Batch
from ..data.controller import SETTINGS
from ..data.logs.log import Request
from ..data.logs.opening import read_log
from ..data.recording import Recording, collected
from ..diagnosis.ablation import ablate_terms
from ..diagnosis.excitation import WeakDirection, lacking_excitation
from ..diagnosis.findings import Evidence
from ..diagnosis.links import LinkEstimate
from ..diagnosis.payload import LAYOUT as PAYLOAD_LAYOUT
from ..fit.positions.refinement import Loop
from ..model.coupling import COUPLINGS
from ..model.parameters import Key
from ..model.term import DISTANCE, STIFFNESS
from ..model.transmission import Drive, in_words
from ..model.units import Units
from ..paper.estimate import Estimate, ParameterEstimate
from ..paper.model import Layout
from ..paper.wording import percent
from ..results.assembly import ExaminedPart
from ..results.change import Change, change_in_words
from ..results.results import StoredResults
from .history import Accuracy, History
from .summary import Table, is_grave, summary_table
from .validation import Validation, on_a_recording, unmodelled_contact
from .wording import rounded, spanned

if TYPE_CHECKING:
    from .events import Events
    from .footfalls import Footfalls

PREDICTED_STEPS = 200_000
"""The prediction error is measured on so many of a log's last samples."""
KEPT = "These values, verdicts and held-out errors are the model's, and not this log's."
_OF_A_CONTROLLER = {name: setting.unit for name, setting in SETTINGS.items()}
_OF_A_CONTROLLER |= {"lower_stop": DISTANCE, "upper_stop": DISTANCE, "stop_stiffness": STIFFNESS}


@dataclass(frozen=True)
class Job:
    """The logs of one run, with how they are to be read and judged."""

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
    """All that is shown of one joint, or of the payload."""

    layout: Layout
    accuracy: Accuracy
    estimate: Estimate
    span: str = "interval"
    """What lies between a parameter's `lower` and `upper`."""
    history: History = field(default_factory=History)
    values: dict[str, float] = field(default_factory=dict)
    """The value of every parameter of the model, known or estimated."""
    faults: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    prediction: Validation | None = None
    ablation: dict[str, float] = field(default_factory=dict)
    feedforward: dict[str, float] = field(default_factory=dict)
    drives: dict[str, Drive] = field(default_factory=dict)
    weak_directions: list[WeakDirection] = field(default_factory=list)
    units: Units | None = None
    """None for a payload."""
    logs: Sequence[Mapping[Key, ParameterEstimate]] = ()
    """Each log's own load, where they differ."""
    loop: Loop | None = None
    wear: Mapping[str, Change] = field(default_factory=dict)
    """The changes in friction and load against a `model_file`."""

    def parameter_unit(self, parameter: str) -> str:
        own = parameter in _OF_A_CONTROLLER
        unit = _OF_A_CONTROLLER[parameter] if own else self.layout.parameter_unit(parameter)
        return self.units(unit) if self.units else unit

    def prediction_in_words(self, run: "Run") -> list[str]:
        """Return a sentence on the prediction error, unless the held-out error stands for that."""
        is_wanted = run.validation or run.events or self.estimate.held_out_error is None
        if not (self.prediction and math.isfinite(self.prediction.error) and is_wanted):
            return []
        signal, error = self.layout.wording.signal, percent(self.prediction.error)
        where = run.validation or "this log"
        if not run.validation and run.events and (run.events.contacts or run.events.carries):
            where += ", with its contacts and payloads,"
        return [f"The {signal} prediction error on {where} is {error}."]

    def feedforward_in_words(self) -> list[str]:
        """Return sentences with the constants of a feedforward in volts, if there are any."""
        if not self.feedforward:
            return []
        constants = ", ".join(f"{k} {round(x, 9) + 0.0:.4g}" for k, x in self.feedforward.items())
        doubt = ["They are no surer than the values above."] * (self.estimate.status != "ok")
        return [f"As feedforward, in volts and the position's unit: {constants}.", *doubt]

    def _beside_the_summary(self) -> list[str]:
        """Return sentences on why parameters differ from the summary's values of the same name."""
        own = self.estimate.parameters
        apart = {
            key: rounded(p)[0]
            for key, p in self.estimate.equivalent.items()
            if key in own and abs(own[key].value - p.value) > 1e-3 * p.value
        }
        said = []
        if inertia := apart.pop("inertia", ""):
            said.append(
                f"The summary's inertia, {inertia}, is all that the joint accelerates, and the "
                "parameter is the drive's own share."
            )
        if friction := " and ".join(f"{key} {value}" for key, value in apart.items()):
            said.append(
                f"The summary has {friction}, since it fits one straight line through all the "
                "friction terms here."
            )
        return [" ".join(said)] * bool(said)

    def summary(self, name: str, run: "Run") -> list[str]:
        """Return the evaluation in sentences."""
        accuracy = self.accuracy
        lines = self._beside_the_summary()
        lines += [self.estimate.advice] * bool(self.estimate.advice and not is_grave(self.estimate))
        lines += [f"{term} is a drive at {in_words(name, d)}." for term, d in self.drives.items()]
        if controller := self.estimate.controller:
            listing = ", ".join(
                f"{key} {spanned(p, self.parameter_unit(key))}" for key, p in controller.items()
            )
            lines += [f"Controller: {listing}."]
        lines += self.feedforward_in_words()
        for number, loads in enumerate(self.logs, 1):
            listing = ", ".join(
                f"{key} {rounded(p)[0]} kg"
                if key.kind == "link"
                else f"{key.name} {rounded(p)[0]} {self.parameter_unit(key.name)}"
                for key, p in loads.items()
            )
            beyond = ", beyond the last log's" * any(key.kind == "link" for key in loads)
            lines += [f"The load in log {number}{beyond}: {listing}."]
        lines += [f"{change_in_words(key, c)}." for key, c in self.wear.items() if c.changed]
        lines += self.prediction_in_words(run)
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
    """All that the terminal and the report show of one outcome."""

    title: str
    layout: Layout
    joints: dict[str, Evaluation]
    warnings: list[str]
    job: Job | None = None
    """None for stored results, which have neither the fit nor its configuration."""
    validation: str = ""
    """The name of the log that the prediction error is measured on, if that is another."""
    results: StoredResults | None = None
    """The results, if they have runs with set points to simulate."""
    results_have_residual: bool = False
    """Whether the results hold a learnt residual, which no error shown here includes."""
    checked_on: Recording | None = None
    """The `validation` log, if the user has named one."""
    links: LinkEstimate | None = None
    file_kind: str = "URDF"
    """What to call the description that the `links` are set beside."""
    events: "Events | None" = None
    """What happened in the log. None without a `model_file`."""
    footfalls: "Footfalls | None" = None
    is_kept: bool = False
    """Whether the values are those of a `model_file`, with nothing fitted to this log."""
    next_step: Sequence[str] = ()
    """A sentence on what to do next and, if there is one, the command for it."""
    document: dict[str, Any] = field(default_factory=dict)
    """What `replay --json` prints."""

    @property
    def policy(self) -> str:
        """The sampling policy."""
        return self.job.config.sampling.policy if self.job else "adaptive"

    def summary(self) -> Table:
        """Return the table with a line for each joint."""
        estimates = {name: joint.estimate for name, joint in self.joints.items()}
        units = {name: joint.units for name, joint in self.joints.items() if joint.units}
        table = summary_table(estimates, units)
        if not (self.validation and units):
            return table
        found = (self.joints[name].prediction for name in units)
        errors = [percent(x.error) if x and math.isfinite(x.error) else "-" for x in found]
        legend = f"The validation error is the prediction error on {self.validation}."
        if self.results_have_residual:
            legend += " It is that of the terms alone, while predict adds the learnt residual."
        return table.with_column(3, "validation error", errors, legend)


def evaluated(
    results: StoredResults, title: str, parts: Sequence[ExaminedPart] = (), job: Job | None = None
) -> Run:
    """Return what there is to show of results, with what the `parts` behind them add."""
    robot = results.described or results.robot
    run = Run(title, robot.layout, {}, list(results.warnings), job, links=results.link_estimate)
    run.results, run.file_kind = results if results.runs else None, robot.file_kind
    run.results_have_residual = bool(results.with_residual)
    for name, estimate in results.estimates.items():
        layout = robot.layout if name in robot.joints else PAYLOAD_LAYOUT
        run.joints[name] = joint = Evaluation(layout, Accuracy({}, {}, 0.0), estimate)
        if name in robot.joints and name in results.values.joints:
            drives = zip(COUPLINGS, robot.joints[name].drives, strict=False)
            joint.units, joint.drives = robot.units(name), {t.name: d for t, d in drives if d}
            joint.values = dict(results.values.joints[name])
            joint.feedforward = results.feedforward(name)
            joint.logs = results.evidence.get(name, Evidence()).logs
            joint.span = "interval" if run.policy == "adaptive" else "sampled set"
    for part in parts:
        fit = part.findings.fit
        for name, review in part.reviews.items():
            joint = run.joints[name]
            joint.faults = {fault.name: n for fault, n in review.stream.faults(name).items()}
            joint.problems = [*review.problems().values(), *review.remarks()]
            if job and job.with_history and run.policy == "adaptive":
                joint.weak_directions = lacking_excitation(joint.estimate, fit, name, run.layout)
                if fit and fit.outputs(name):
                    joint.ablation = ablate_terms(fit, name, run.layout)
    return run


def add_predictions(run: Run, found: Mapping[str, Validation]) -> None:
    """Give the joints their measured and predicted signals."""
    for name, validation in found.items():
        run.joints[name].prediction = validation


def validate(run: Run, results: StoredResults, job: Job) -> None:
    """Measure the results on the end of the job's validation log, or else of its own log."""

    def measurements(batch: Batch) -> int:
        return len(batch.stamps) * (batch.role in ("all", "measurement"))

    batches, rows, warn = collections.deque[Batch](), 0, run.warnings.append
    for batch in read_log(job.validation or job.log, job.request, warn if job.validation else None):
        batches.append(batch)
        rows += measurements(batch)
        while rows - len(batches[0].stamps) > PREDICTED_STEPS:
            rows -= measurements(batches.popleft())
    run.validation = job.validation.name if job.validation else ""
    recording = collected(batches)
    run.checked_on = recording if job.validation and run.results else None
    run.warnings += unmodelled_contact(results, recording)
    add_predictions(run, on_a_recording(results, recording, job.config.stream.max_gap))
