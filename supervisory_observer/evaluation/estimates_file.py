"""Writes the estimates over time, for PlotJuggler or Foxglove."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from ..core.estimate import Estimate
from ..core.model import Layout
from ..logs.csv_writer import Cell, csv_rows, seconds

TOPIC = "/supervisory_observer/estimates"
Listener = Callable[[int, Mapping[str, Estimate]], None]


@contextlib.contextmanager
def estimates_file(path: Path, layout: Layout) -> Iterator[Listener]:
    """Yields a function that takes a stamp and the estimates at it."""
    if path.suffix.lower() != ".csv":
        from ..logs.bags.writer import writing_bag  # rosbags takes a while to import

        with writing_bag(path) as bag:
            yield lambda stamp, estimates: bag.write_estimates(TOPIC, stamp, estimates)
        return
    with csv_rows(path) as write:
        names: list[str] = []

        def write_row(stamp: int, estimates: Mapping[str, Estimate]) -> None:
            cells = dict(_cells(estimates, layout))
            if not names:
                names.extend(cells)
                write(["time", *names])
            write([seconds(stamp), *cells.values()])

        yield write_row


def _cells(estimates: Mapping[str, Estimate], layout: Layout) -> Iterator[tuple[str, Cell]]:
    for joint, estimate in estimates.items():
        yield f"{joint}/status", estimate.status
        for name, parameter in estimate.parameters.items():
            yield from ((f"{joint}/{name}/{key}", cell) for key, cell in vars(parameter).items())
        yield from ((f"{joint}/state/{name}", estimate.state.get(name)) for name in layout.states)
