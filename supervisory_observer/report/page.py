"""Puts the report together."""

from collections.abc import Sequence

import numpy as np

from ..config.keys import for_reading
from ..paper.wording import percent
from .plots import charts
from .position_table import position_table
from .run import KEPT, Run
from .tables import template
from .timeline import timeline
from .tracking import Tracking, tracking
from .wording import beside, rounded, set_aside, status_in_words


def render(runs: Sequence[Run], failures: Sequence[Sequence[str]]) -> str:
    """Return the HTML page for these runs, each with the thresholds that it failed."""
    helpers = {"charts": charts, "rounded": rounded, "percent": percent, "settings": _settings}
    with np.errstate(all="ignore"):
        return template("page.html.jinja").render(
            runs=list(zip(runs, failures, map(_tracking, runs), strict=True)),
            headline=_headline,
            position_table=position_table,
            set_aside=set_aside,
            status_in_words=status_in_words,
            beside=beside,
            timeline=timeline,
            kept=KEPT,
            **helpers,
        )


def _tracking(run: Run) -> Tracking | None:
    loops = {name: joint.loop for name, joint in run.joints.items() if joint.loop}
    log = None if run.checked_on is None else (run.checked_on, run.validation)
    return tracking(run.results, loops, log) if run.results else None


def _settings(run: Run) -> list[tuple[str, object]]:
    if not run.job:
        return []
    unused = ("design.", "noise.", "simulation.", *["payload."] * (not run.job.config.payload.link))
    return [item for item in for_reading(run.job.config).items() if not item[0].startswith(unused)]


def _headline(run: Run) -> str:
    estimates = [joint.estimate for joint in run.joints.values() if joint.units]
    if run.policy != "adaptive":
        return f"Estimates under the {run.policy} policy, which has no verdict."
    usable = sum(estimate.usable for estimate in estimates)
    replaying = sum(estimate.usable_in_simulation for estimate in estimates)
    if len(estimates) == 1:
        said = f"The {run.layout.wording.system}'s model is"
        verdicts = ["usable" if count else "not usable" for count in (replaying, usable)]
        purposes = "{} for simulation, and {} for efforts".format(*verdicts)
        return f"{said} {purposes if run.results else verdicts[1]}."
    if not run.results:
        return f"{_so_many(usable, len(estimates))} usable."
    if usable == replaying == len(estimates):
        return f"All {usable} joints are usable for simulation and for efforts."
    others = {0: "none", len(estimates): "all"}.get(usable, usable)
    return f"{_so_many(replaying, len(estimates))} usable for simulation, and {others} for efforts."


def _so_many(count: int, joints: int) -> str:
    if count in (0, joints):
        return f"{'All' if count else 'None of the'} {joints} joints are"
    return f"{count} of {joints} joints {'is' if count == 1 else 'are'}"
