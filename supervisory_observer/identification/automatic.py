"""The best estimate from logs alone, with bounds of our own making."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..config.loading import load_config
from ..core.estimate import Estimate
from ..diagnosis.causes import Cause
from ..errors import ConfigError
from ..live import Tracker
from ..logs.log import Request
from ..robot.urdf import Urdf
from ..signals.batch import Batch
from .offline import identify
from .proposal import Proposal, propose
from .request import request_for
from .survey import Bounds

Reader = Callable[[Request], Iterable[Batch]]
"""Goes through a log, as often as it is asked to."""
WIDENINGS, WIDER = 3, 30.0
MENDINGS = 3
"""The most times that the data is reinterpreted, as one cause may hide another."""


def identify_automatically(
    logs: Sequence[Reader],
    given: Request,
    urdf: Path | None,
    warn: Callable[[str], None],
    unloaded: int = 0,
    progress: Callable[[float], None] = lambda _: None,
    settings: Mapping[str, Any] | None = None,
) -> Tracker:
    """With what `init` would write, and the user's `settings` over that.

    Where a cause says what the data really means, the fit is made again in that sense.
    If some logs are `unloaded`, the others have a payload on the arm's last link.
    """

    def fitted(keys: Mapping[str, Any]) -> Tracker:
        proposal = propose((read(given) for read in logs), urdf, keys)
        if not mended:
            for warning in proposal.warnings():
                warn(warning)
        if urdf and unloaded and "payload.link" not in keys:
            link = _last_link(urdf, proposal.bounds)
            proposal = replace(proposal, given={**proposal.given, "payload.link": link})
        return _within_wide_bounds(proposal, logs, given, unloaded, progress)

    settings, mended = dict(settings or {}), list[Cause]()
    tracker = fitted(settings)
    for _ in range(MENDINGS):
        causes = [c for learner in tracker.learners for c in learner.findings.causes if c.settings]
        keys = {key: value for cause in causes for key, value in cause.settings.items()}
        if not keys or keys.keys() & settings.keys():
            break
        settings, mended = settings | keys, [*mended, *causes]
        tracker = fitted(settings)
    for track in tracker.tracks.values():
        track.mended = [cause.mended() for cause in mended]
    return tracker


def _within_wide_bounds(
    proposal: Proposal,
    logs: Sequence[Reader],
    given: Request,
    unloaded: int,
    progress: Callable[[float], None],
) -> Tracker:
    """A bound of ours that proves too tight gives way."""
    for _ in range(1 + WIDENINGS):
        config = load_config(proposal.settings())
        request = request_for(config, given)
        tracker = identify(config, (read(request) for read in logs), unloaded, progress)
        estimates = tracker.estimates()
        bounds = {name: _widened(own, estimates[name]) for name, own in proposal.bounds.items()}
        if (wider := replace(proposal, bounds=bounds)).settings() == proposal.settings():
            break
        proposal = wider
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
        p = estimate.parameters.get(name)
        if p and p.status == "at_bound" and abs(p.value) > 0.99 * upper and WIDER * upper < 1e15:
            wider[name] = (min(lower, WIDER * lower), WIDER * upper)
    return wider
