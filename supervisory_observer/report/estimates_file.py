"""Writes the estimates over time, for PlotJuggler or Foxglove."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path

from ..data.logs.csv_writer import Cell, csv_rows, seconds
from ..paper.estimate import Estimate, ParameterEstimate
from ..paper.model import Layout

TOPIC = "/supervisory_observer/estimates"
Listener = Callable[[int, Mapping[str, Estimate]], None]


@contextlib.contextmanager
def estimates_file(path: Path, layout: Layout, selecting: bool) -> Iterator[Listener]:
    """Yield a function that takes a stamp and the estimates at it, and writes them.

    While `selecting`, any parameter may come or go, so a table has columns for them all.
    """
    if path.suffix.lower() != ".csv":
        from ..data.logs.bags.writer import writing_bag  # rosbags takes a while to import

        with writing_bag(path) as bag:
            yield lambda stamp, estimates: bag.write_estimates(TOPIC, stamp, estimates)
        return
    with csv_rows(path) as write:
        names: list[str] = []

        def write_row(stamp: int, estimates: Mapping[str, Estimate]) -> None:
            cells = dict(_cells(estimates, layout))
            if not names:
                names.extend(cells)
                names.extend(n for n in _more(estimates, layout, selecting) if n not in cells)
                write(["time", *names])
            cells |= _verdicts(estimates)
            write([seconds(stamp), *map(cells.get, names)])

        yield write_row


def _cells(estimates: Mapping[str, Estimate], layout: Layout) -> Iterator[tuple[str, Cell]]:
    for joint, estimate in estimates.items():
        yield f"{joint}/status", estimate.status
        for name, parameter in estimate.parameters.items():
            yield from ((f"{joint}/{name}/{key}", cell) for key, cell in vars(parameter).items())
        yield from ((f"{joint}/state/{name}", estimate.state.get(name)) for name in layout.states)


def _verdicts(estimates: Mapping[str, Estimate]) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for joint, estimate in estimates.items():
        cells[f"{joint}/usable"] = int(estimate.usable)
        cells[f"{joint}/held_out_error"] = estimate.held_out_error
    return cells


def _more(estimates: Mapping[str, Estimate], layout: Layout, selecting: bool) -> Iterator[str]:
    yield from _verdicts(estimates)
    for joint in (name for name, estimate in estimates.items() if selecting and estimate.terms):
        for p in (p for p in layout.parameters if not p.hidden):
            yield from (f"{joint}/{p.name}/{each.name}" for each in fields(ParameterEstimate))
