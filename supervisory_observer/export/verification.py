"""Measures a copy beside the user's file, and takes out of it whatever would get worse."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from .mass import base_for_total, identified_base, weighed_mass
from .request import ExportRequest
from .source import ExportSource
from .target import Description
from .whole import Export, plan_export

NOTICEABLE = 1.05
"""The factor by which the others' changes may raise the error of a joint that is not changed."""


class Simulator(Protocol):
    """What can run a format's files, and so fit and measure them by their motion."""

    remarks: list[str]

    def tune(self, export: Export) -> None:
        """Fit the plan's values to the simulator."""

    def errors(self, export: Export, copy: bytes) -> dict[str, float]:
        """Return the position error in this copy of each joint that has set points to replay."""

    def stabilise(self, export: Export) -> Collection[str]:
        """Keep the written joints from chattering, and return the others that do."""


@dataclass(frozen=True)
class Errors:
    """A file's errors on the stretches that are held out, by joint."""

    effort: Mapping[str, float]
    """Against the model's effort, as a fraction of it."""
    position: Mapping[str, float]
    """Against the recorded position, in rad or m."""

    @property
    def deciding(self) -> dict[str, float]:
        """A replay counts where there is one, as it compares with the robot itself."""
        return {**self.effort, **self.position}


@dataclass(frozen=True)
class Verified:
    """An export with its copy, as that was loaded and measured."""

    export: Export
    data: bytes
    copy: Description
    before: Errors
    after: Errors


def verified(
    source: ExportSource,
    file: Description,
    names: Mapping[str, str],
    request: ExportRequest,
    simulator: Callable[[Export], Simulator] | None = None,
) -> Verified:
    """Return the export in which no joint is worse than in the user's file.

    A joint that is no better keeps the file's values. If it is then still worse, by links that
    changed for other joints' sake, all is planned again without touching those links.
    """
    untouched = {*source.joints, *source.arm} if request.drives_only else set[str]()
    replayed = bool(simulator and source.results.runs)
    weighed = None if request.drives_only else weighed_mass(source.results)
    base = identified_base(file, source.results) if weighed else {}
    while True:
        export = plan_export(source, file, names, replayed, untouched)
        runner = simulator(export) if simulator and export.joints else None
        unchanged = replace(export, joints={}, parts={}, kept=list(export.joints))
        before = _measured(unchanged, runner, None).after
        if runner:
            runner.tune(export)
            export.remarks += runner.remarks
        while True:
            unstable = runner.stabilise(export) if runner and export.joints else ()
            export.parts |= base
            found = _measured(export, runner, request.total_mass or weighed)
            old, new = before.deciding, found.after.deciding | dict.fromkeys(unstable, math.inf)
            if not (worse := [n for n in export.joints if n in old and new[n] >= old[n]]):
                break
            export.keep(worse)
        spoilt = [n for n in export.kept if new.get(n, 0.0) > NOTICEABLE * old.get(n, 0.0)]
        bodies = export.loading(spoilt).items()
        changed = {n for n, body in bodies if any(p.name in export.parts for p in body.parts)}
        if changed <= untouched:
            return replace(found, before=before)
        untouched |= changed


def _measured(export: Export, runner: Simulator | None, total_mass: float | None) -> Verified:
    """Write the plan's copy, load it and measure it."""
    copy = export.file.loaded(data := export.data())
    if total_mass:
        export.parts |= base_for_total(copy, total_mass)
        copy = export.file.loaded(data := export.data())
    efforts = export.effort_errors(copy, export.source.checks)
    errors = Errors(efforts, runner.errors(export, data) if runner else {})
    return Verified(export, data, copy, errors, errors)
