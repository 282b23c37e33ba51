"""The best estimate from logs alone, with bounds of our own making."""

import functools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..config.loading import load_config
from ..config.schema import Config
from ..data.batch import Batch
from ..data.logs.log import Request
from ..data.logs.table import STATE_THE_TIME
from ..diagnosis.causes import Cause
from ..errors import ConfigError
from ..model.registry import JOINT_MODELS
from ..model.urdf import Urdf
from ..online import Tracker
from ..paper.estimate import Estimate
from .control import RESTS_ON_MASSES, TERMS, Control, close_the_loop, control_of, with_set_points
from .offline import identify
from .partial import AUTO, without_auto
from .proposal import Proposal, propose
from .request import request_for
from .survey import Bounds

Reader = Callable[[Request], Iterable[Batch]]
"""Goes through a log, as often as it is asked to."""
WIDENINGS, WIDER = 3, 30.0
MENDINGS = 3
"""The most times that the data is reinterpreted, as one cause may hide another."""
GUESSED_TIME = Cause(
    "guessed_time", "", "Every value rests on a guess of the time's unit.", STATE_THE_TIME, "arm"
)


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

    given, doubts = (
        replace(given, order=Urdf.read(urdf, "urdf").driven if urdf else ()),
        set[bool](),
    )

    def surveyed(read: Reader) -> Iterator[Batch]:
        for batch in read(given):
            doubts.add(batch.time_in_doubt)
            yield batch

    def fitted(keys: Mapping[str, Any]) -> tuple[Tracker, Control | None]:
        proposal, control = proposed(
            [functools.partial(surveyed, read) for read in logs], urdf, keys
        )
        for warning in proposal.warnings():
            warn(warning)
        if urdf and unloaded and "payload.link" not in keys:
            link = _last_link(urdf, proposal.bounds)
            proposal = replace(proposal, given={**proposal.given, "payload.link": link})
        return _within_wide_bounds(proposal, logs, given, unloaded, progress), control

    settings, mended = dict(settings or {}), list[Cause]()
    tracker, control = fitted(settings)
    for _ in range(MENDINGS):
        causes = [c for learner in tracker.learners for c in learner.findings.causes if c.settings]
        keys = {key: value for cause in causes for key, value in cause.settings.items()}
        if not keys or keys.keys() & settings.keys():
            break
        settings, mended = settings | keys, [*mended, *causes]
        tracker, control = fitted(settings)
    if control:
        close_the_loop(tracker, control)
    for track in tracker.tracks.values():
        found = [cause.mended() for cause in mended] + [GUESSED_TIME] * any(doubts)
        track.mended = [*found, *track.mended]
    return tracker


def proposed(
    logs: Sequence[Callable[[], Iterable[Batch]]],
    urdf: Path | None,
    given: Mapping[str, Any],
    rebuilding: bool = False,
) -> tuple[Proposal, Control | None]:
    """Where the logs have set points, the controller comes first: the effort may depend on it. A
    logged effort that agrees with it is used, unless the caller insists on `rebuilding`."""
    gains = [key for key in given if key.endswith((".kp", ".kd"))]
    settings, control, remarks = without_auto(given), None, list[str]()
    kept = with_set_points((read() for read in logs), bool(gains))
    logged = dict.fromkeys(name for log in kept for batch in log for name in batch.joints)
    described = Urdf.read(urdf, "urdf").joints if urdf and kept else logged
    if joints := [name for name in logged if name and name in described]:
        config = load_config(
            {"model": "rigid_joint", "sample_time": 1.0, "joints": joints, "urdf": urdf} | settings
        )
        control = control_of(kept, config, given.get("control.kp") == AUTO)
    if control and control.is_logged and not (rebuilding and not control.gains):
        settings = {key: value for key, value in settings.items() if key not in gains}
    elif control:
        ours = control.settings(config) | (
            {} if "terms" in given else {"allowed_terms": [*TERMS, *["flexibility"] * (not urdf)]}
        )
        settings, remarks = ours | settings, [RESTS_ON_MASSES] * bool(control.gains)
    proposal = propose(kept or (read() for read in logs), urdf, settings)
    return replace(proposal, remarks=(*proposal.remarks, *remarks)), control


def identify_as_configured(
    logs: Sequence[Reader],
    request: Request,
    config: Config,
    unloaded: int = 0,
    progress: Callable[[float], None] = lambda _: None,
) -> Tracker:
    tracker = identify(config, (read(request) for read in logs), unloaded, progress)
    expected = any(track.controller for track in tracker.tracks.values())
    kept = (
        with_set_points((read(request) for read in logs), expected)
        if config.model in JOINT_MODELS
        else []
    )
    if control := control_of(kept, config, auto=False):
        close_the_loop(tracker, control)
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
