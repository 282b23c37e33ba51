"""Tables, warnings and progress in the terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping

from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from ..core.estimate import Estimate
from ..core.model import Layout

_COLOURS = {"identified": "green", "ok": "green", "poor_fit": "red", "no_data": "red"}


def show(*things: object) -> None:
    """Prints text as it is: a name from a log is no markup."""
    width = None if sys.stdout.isatty() else 160
    for thing in things:
        Console(markup=False, highlight=False, emoji=False, width=width).print(thing)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def status_text(status: str) -> Text:
    return Text(status, style=_COLOURS.get(status, "yellow"))


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share that is done."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def show_estimates(estimates: Mapping[str, Estimate], layout: Layout) -> None:
    units = {parameter.name: parameter.unit for parameter in layout.parameters}
    for name, estimate in estimates.items():
        table = Table("parameter", "value", "interval", "unit", "status", box=None)
        table.columns[1].justify = "right"
        for key, p in estimate.parameters.items():
            value = f"{p.value:.5g}" if estimate.steps else "-"
            interval = f"[{p.lower:.5g}, {p.upper:.5g}]"
            table.add_row(Text(key), value, Text(interval), units[key], status_text(p.status))
        show(Text.assemble((name, "bold"), ": ", status_text(estimate.status)), table)
        show(*filter(None, [estimate.advice]), "")
