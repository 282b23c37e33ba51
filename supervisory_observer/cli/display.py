"""Tables, warnings and progress in the terminal."""

import contextlib
import errno
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from ..diagnosis.links import COMBINED, LinkEstimate
from ..paper.estimate import Estimate
from ..paper.wording import percent
from ..report.brief import brief
from ..report.run import KEPT, Evaluation, Job, Run
from ..report.summary import Table as Summary
from ..report.wording import beside, rounded, set_aside, status_in_words

_BARS = "_.:-=+*#"
_TONES = {"good": "green", "bad": "red", "weak": "yellow"}
_COLOURS = {"identified": "green", "ok": "green", "poor_fit": "red", "no_data": "red"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Raise the error, where rich would exit without a word."""
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")


def show(*things: object) -> None:
    """Print things as they are: a name from a log is no markup."""
    width = None if sys.stdout.isatty() else 160
    for thing in things:
        _Console(markup=False, highlight=False, emoji=False, width=width).print(thing)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def warn_of_joints(problems: Mapping[str, Iterable[str]], prefix: str = "") -> None:
    """Warn of each problem once, naming its joints: a topic's fault usually affects them all."""
    joints: dict[str, list[str]] = {}
    for name, texts in problems.items():
        for text in texts:
            joints.setdefault(text, []).append(name)
    for text, names in joints.items():
        warn(f"{prefix}{', '.join(names)}: {text}")


def status_text(status: str) -> Text:
    return Text(status, style=_COLOURS.get(status, "yellow"))


def _standing(estimate: Estimate) -> Text:
    """Return an estimate's status in words. A usable model with a lesser status says so first."""
    said = status_in_words(estimate)
    if estimate.usable and estimate.status != "ok":
        return Text(f"usable, {said}", style="green")
    return Text(said, style=_COLOURS.get(estimate.status, "yellow"))


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield a function that takes the share that is done."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), TimeRemainingColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def show_joint(name: str, joint: Evaluation, notes: Sequence[str]) -> None:
    estimate = joint.estimate
    truth, errors = joint.accuracy.truth, joint.accuracy.errors
    headings = ["parameter", "value", joint.span, "unit", "status"]
    headings += ["true", "error"] * bool(truth)
    table = Table(*headings, box=None)
    table.columns[1].justify = "right"
    for key, p in estimate.parameters.items():
        value, lower, upper = rounded(p)
        interval = f"{lower} to {upper}" if lower != "-" else "-"
        cells = [key, value, interval, joint.parameter_unit(key)]
        compared = [f"{truth[key]:.6g}", percent(errors[key])] if key in truth else []
        table.add_row(*cells, status_text(p.status), *compared)
    show(Text.assemble((name, "bold"), ": ", _standing(estimate)), table)
    terms = f"Terms: {', '.join(estimate.terms)}." if estimate.terms else ""
    show(*filter(None, [terms, set_aside(estimate), _residual(joint)]), *notes, "")


def _residual(joint: Evaluation) -> str:
    """Return a text plot of the residual's size over time, for a poor fit of unknown cause."""
    if not (joint.estimate.is_unexplained and (found := joint.prediction)):
        return ""
    squares = np.nan_to_num((found.measured - found.predicted)[:, 0] ** 2)
    sizes = np.sqrt([part.mean() for part in np.array_split(squares, min(len(squares), 60))])
    bars = np.rint((len(_BARS) - 1) * sizes / (sizes.max() or 1.0)).astype(int)
    return f"The residual over {found.time[-1]:.0f} s of motion: " + "".join(_BARS[k] for k in bars)


def show_table(summary: Summary) -> None:
    table = Table(*summary.headings, box=None, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in summary.rows:
        table.add_row(*(Text(cell.text, style=_TONES.get(cell.tone, "")) for cell in row))
    show(*[table] * bool(summary.rows), *filter(None, [summary.legend]))
    for names, text in summary.notes:
        show(Text.assemble((names, "bold"), f": {text}"))


def show_brief(run: Run) -> None:
    """Print what fits on a screen. A model that is no joint has no summary, and is shown whole."""
    if not any(joint.units for joint in run.joints.values()):
        show_run(run)
        return
    show_table(brief(run))


def show_run(run: Run) -> None:
    """Print the summary table, each joint's parameters and any estimate of the links. A model
    that was kept as it came has the table alone."""
    show_table(run.summary())
    if run.is_kept:
        show(
            KEPT, *(f"{n}: {x}" for n, j in run.joints.items() for x in j.prediction_in_words(run))
        )
        return
    show("")
    for name, joint in run.joints.items():
        show_joint(name, joint, joint.summary(name, run))
    if run.links:
        show_links(run.links, run.file_kind)


def show_events(run: Run) -> None:
    """Print what happened in the log of a run with a `model_file`."""
    if run.events and run.job:
        show(Text.assemble((run.job.log.name, "bold"), f": {run.events.headline()}"))
        show_table(run.events.table())
        show("")
    if run.footfalls:
        show_table(run.footfalls.table())
        show("")


def show_links(links: LinkEstimate, file_kind: str) -> None:
    table = Table("base parameter", "value", "interval", file_kind, "unit", "status", box=None)
    table.columns[1].justify = table.columns[3].justify = "right"
    for key, p in links.base.parameters.items():
        (value, lower, upper), base = rounded(p), links.definitions[key]
        cells = [key, value, f"{lower} to {upper}", beside(p, base.urdf), base.unit]
        table.add_row(*cells, status_text(p.status))
    for key, (p, unit) in links.weighed.items():
        value, lower, upper = rounded(p)
        table.add_row(key, value, f"{lower} to {upper}", "", unit, status_text(p.status))
    show(Text.assemble(("links", "bold"), ": ", _standing(links.base)), table)
    legend = f"A name with {COMBINED} is a combination, which --json spells out."
    show(legend, links.base.advice, "")


def show_comparison(jobs: Sequence[Job], runs: Sequence[Run]) -> None:
    """Print a table for each joint, with a column for each run."""
    for number, job in enumerate(jobs, 1):
        show(f"run {number}: {job.log} with {job.settings_file}")
    for name in dict.fromkeys(name for run in runs for name in run.joints):
        columns = [_column(run.joints[name]) if name in run.joints else {} for run in runs]
        table = Table(name, *(f"run {number + 1}" for number in range(len(runs))), box=None)
        for key in dict.fromkeys(key for column in columns for key in column):
            table.add_row(key, *(column.get(key, "") for column in columns))
        show("", table)


def _column(joint: Evaluation) -> dict[str, Text]:
    cells = {"status": _standing(joint.estimate)}
    if (error := joint.estimate.held_out_error) is not None:
        cells["usable"] = Text("yes" if joint.estimate.usable else "no")
        cells["held-out error"] = Text(percent(error))
    cells["in brackets"] = Text(joint.span)
    for key, p in joint.estimate.parameters.items():
        cells[key] = Text.assemble("{} ({} to {}) ".format(*rounded(p)), status_text(p.status))
    if joint.prediction:
        cells["prediction error"] = Text(percent(joint.prediction.error))
    if (accuracy := joint.accuracy).truth:
        cells["largest error"] = Text(percent(max(accuracy.errors.values())))
        converged = accuracy.converged
        cells["converged"] = Text("no" if converged is None else f"{converged:.1f} s")
    return cells
