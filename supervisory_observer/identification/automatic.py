"""The best estimate from logs alone, with bounds of our own making."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..config.loading import load_config
from ..core.estimate import Estimate
from ..errors import ConfigError
from ..live import Tracker
from ..logs.log import Request
from ..robot.urdf import Urdf
from ..signals.batch import Batch
from .offline import identify
from .proposal import TURNS, propose
from .request import request_for
from .survey import Bounds

Reader = Callable[[Request], Iterable[Batch]]
"""Goes through a log, as often as it is asked to."""
WIDENINGS, WIDER = 3, 30.0


def identify_automatically(
    logs: Sequence[Reader],
    given: Request,
    urdf: Path | None,
    warn: Callable[[str], None],
    unloaded: int = 0,
    progress: Callable[[float], None] = lambda _: None,
    signals: Mapping[str, Any] | None = None,
) -> Tracker:
    """With what `init` would write. A bound that proves too tight gives way.

    If some logs are `unloaded`, the others have a payload on the arm's last link.
    """
    proposal = propose((read(given) for read in logs), urdf, signals)
    payload = {"payload.link": _last_link(urdf, proposal.bounds)} if urdf and unloaded else {}
    for warning in proposal.warnings():
        warn(warning)
    for _ in range(1 + WIDENINGS):
        config = load_config(proposal.settings() | payload)
        request = request_for(config, given)
        tracker = identify(config, (read(request) for read in logs), unloaded, progress)
        estimates = tracker.estimates()
        bounds = {name: _widened(own, estimates[name]) for name, own in proposal.bounds.items()}
        if bounds == proposal.bounds:
            break
        proposal = replace(proposal, bounds=bounds)
    for track in tracker.tracks.values() if TURNS in proposal.remarks and not urdf else ():
        track.cause = lambda: TURNS
    return tracker


def _last_link(path: Path, joints: Collection[str]) -> str:
    urdf = Urdf.read(path, "urdf")
    parents = urdf.parents()
    if len(ends := set(joints) - {parents.get(joint) for joint in joints}) > 1:
        raise ConfigError(
            f"--loaded: the arm has several ends ({', '.join(sorted(ends))}). Name the one with "
            "the payload as payload.link, in a configuration from init."
        )
    return urdf.child_link(ends.pop())


def _widened(bounds: Bounds, estimate: Estimate) -> Bounds:
    """Zero stays, as does the least inertia: what ends there is absent, or has the wrong sign."""
    wider = dict(bounds)
    for name, (lower, upper) in bounds.items():
        p = estimate.parameters[name]
        if p.status == "at_bound" and abs(p.value) > 0.99 * upper and WIDER * upper < 1e15:
            wider[name] = (min(lower, WIDER * lower), WIDER * upper)
    return wider
