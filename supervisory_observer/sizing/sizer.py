"""From a log and a margin to settings, and to what can be said of them.

A poor fit ends it at once. A joint gets the bandwidth with the lowest floor, and a monitoring
signal remembers one dwell time, which includes the longest rest in the log.
"""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config.schema import Config
from ..data.batch import Batch
from ..data.recording import collected
from ..errors import ConfigError, SupervisoryObserverError
from ..identification.offline import identify
from ..model.observers.joint import default_bandwidth
from .growth import UNSEEN, Growth
from .search import HORIZONS, PRECISION, SizeSearch
from .subject import Subject
from .trial import STAGES, forgetting_for, scheme_for, stray

SHORTEST_DWELL, FEWEST_STEPS = 2.0, 200
"""The shortest dwell time, in s and in steps."""
BANDWIDTHS = (0.15, 0.3, 0.5, 1.0)
"""The observer bandwidths that are tried, relative to a joint's default."""
CORE_SHARE = 0.5
"""The largest share of a CPU core that the bank may take."""
LONGEST_TRIAL, STRAYING = 2.0, 2.0
"""For one trial, and for the search for a stray fit, in s of CPU."""


@dataclass(frozen=True)
class Excitation:
    """How well a log's motion reveals the parameters."""

    window: float
    """The length of the windows that it was measured on, in s."""
    growth: float
    """The monitoring signal's least rise over the squared error, in fractions of the ranges."""
    direction: dict[str, float]
    floor: dict[str, float]
    """The error that noise leaves in each parameter, as a fraction of its range."""


@dataclass(frozen=True)
class Sizing:
    """The settings that were found, and how they did in the trials."""

    sampling: dict[str, Any]
    """The settings, as the keys of the configuration's `sampling` section."""
    asked: float
    margin: float
    """The worst in any trial, or the one that was asked for if that is more."""
    limit: str
    """Empty if the margin is met, and otherwise `noise` or `machine`."""
    precision: float
    """The worst error in any trial, as a fraction of the range."""
    trials: int
    seconds: float
    """The time until the estimate stays within the margin, in s."""
    duration: float
    """The time until the estimate has its precision, in s."""
    core_share: float
    excitation: dict[str, Excitation]
    subjects: list[Subject]


def size(
    config: Config, log: Iterable[Batch], margin: float, progress: Callable[[float], None]
) -> Sizing:
    """Return settings for the static policy if that is configured, or else for the dynamic one."""
    if config.sampling.policy == "direct":
        raise ConfigError("sampling.policy: direct adds its own observers, and has none to size.")
    policy = "static" if config.sampling.policy == "static" else "dynamic"
    if config.links != "given" or config.payload.link:
        raise ConfigError("links: the paper's policies take the links and the payload as given.")
    started = time.process_time()
    found = identify(config.model_copy(update={"terms": "given"}), [collected(log)])
    subjects = [Subject.of(found, name) for name in found.robot.joints]
    dt, shortest = config.sample_time, min(len(subject.rows) for subject in subjects)
    least = max(round(SHORTEST_DWELL / dt), FEWEST_STEPS)
    dwells = [least * times for times in (1, 2, 4, 6) if least * times * 2 <= shortest]
    if not dwells:
        raise SupervisoryObserverError(f"The log needs {2 * least * dt:g} s of motion at least.")
    if found.robot.layout.is_joint and not config.gains_file:
        options = [round(share * default_bandwidth(dt), 1) for share in BANDWIDTHS]
        bandwidth = min(options, key=lambda each: _roughness(subjects, each, dwells[-1], margin))
        subjects = [subject.at_bandwidth(bandwidth) for subject in subjects]
    excitation = {subject.name: _excitation(subject, dwells[-1]) for subject in subjects}
    floor = max(max(each.floor.values()) for each in excitation.values())
    aim, cost = max(margin, 3 * floor), sum(map(_cost, subjects)) / dt
    most = min(CORE_SHARE / cost, 2**20 / len(subjects))
    if not all(subject.model.linear_form(subject.setup) for subject in subjects):
        steps = HORIZONS[-1] * least if policy == "dynamic" else dwells[-1]
        most = min(most, LONGEST_TRIAL / (steps * dt * cost))  # it runs every observer
    search = SizeSearch(subjects, dwells, aim, policy == "dynamic", progress, started)
    tried = search.best(max(int(most), 2 ** max(len(subject.truth) for subject in subjects)))
    settings, worst = tried.settings, max(float(each.errors.max()) for each in tried.outcomes)
    is_met = worst <= margin and aim == margin
    reached = margin if is_met else float(f"{min(1.05 * max(worst, aim), 1):.2g}")
    dwell = (settings.dwell + max(subject.longest_rest for subject in subjects)) * dt
    sampling = {
        "policy": policy,
        "observers": settings.observers,
        "scheme": scheme_for(max(len(subject.truth) for subject in subjects)),
        "spacing": settings.spacing,
        "forgetting": round(math.exp(-dt / dwell), 9),
        "dwell_time": round(dwell, 9) if settings.zoom else None,
        "zoom": settings.zoom,
        "noise_margin": settings.noise_margin if settings.zoom else None,
        "bandwidth": subjects[0].setup.bandwidth if found.robot.layout.is_joint else None,
        "sized_for": reached if reached < UNSEEN else None,
    }
    return Sizing(
        sampling={key: value for key, value in sampling.items() if value is not None},
        asked=margin,
        margin=reached,
        limit="machine" if worst > aim else "noise" if aim > margin else "",
        precision=worst,
        trials=len(tried.outcomes),
        seconds=dwell * max(outcome.stages for outcome in tried.outcomes),
        duration=dwell * settings.stages,
        core_share=cost * settings.observers,
        excitation=excitation,
        subjects=subjects,
    )


def _roughness(subjects: list[Subject], bandwidth: float, dwell: int, margin: float) -> float:
    """Return the worst ratio of a parameter's noise floor to its goal, at that bandwidth."""
    worst = 0.0
    for subject in (each.at_bandwidth(bandwidth) for each in subjects):
        floor = Growth.measure(subject, dwell, forgetting_for(dwell)).floor(subject)
        wanted = np.clip(PRECISION * np.abs(subject.truth) / subject.ranges, margin / 50, margin)
        worst = max(worst, float((floor / wanted).max()))
    return worst


def _excitation(subject: Subject, dwell: int) -> Excitation:
    growth, names = Growth.measure(subject, dwell, forgetting_for(dwell)), subject.setup.space.names
    floor, (least, direction) = growth.floor(subject), growth.weakest()
    spreads = zip(names, floor, subject.interval_widths, strict=True)
    if unseen := [name for name, noise, width in spreads if max(noise, width / 2) > UNSEEN]:
        needs = "; ".join(subject.model.layout.motion_needed(unseen))
        raise SupervisoryObserverError(
            f"{subject.name}: on this motion the output error does not grow with "
            f"{', '.join(unseen)}, so no settings can work. It needs {needs}. Or make them known."
        )
    affordable = STRAYING / (3 * STAGES * (_building(subject) + dwell * _cost(subject)))
    count = int(np.clip(affordable, 16, 2048))
    far = stray(subject, dwell, 1 << (count.bit_length() - 1))
    if far.max() > UNSEEN:
        raise SupervisoryObserverError(
            f"{subject.name}: on this motion the output error does not grow with "
            f"{names[far.argmax()]}: a value far from the estimate fits better, so no settings can "
            "work. It needs a richer motion, narrower bounds or the adaptive policy."
        )
    return Excitation(
        dwell * subject.setup.sample_time,
        max(least, 0.0),
        dict(zip(names, direction.tolist(), strict=True)),
        dict(zip(names, np.maximum(floor, far).tolist(), strict=True)),
    )


def _building(subject: Subject) -> float:
    """Return the cost of computing one observer's gains, in s of CPU."""
    points = np.linspace(subject.setup.space.lower, subject.setup.space.upper, 64)
    start = time.process_time()
    subject.bank(points, 0.99)
    return (time.process_time() - start) / len(points)


def _cost(subject: Subject) -> float:
    """Return the cost of one observer's step, in s of CPU."""
    bank, rows = subject.bank(subject.truth[None], 0.99), subject.rows[:250]
    bank.start(rows[0])
    bank.resample(np.repeat(bank.coefficients, 8192, axis=1))
    bank.threads, times = 1, []
    for _ in range(3):
        start = time.process_time()
        for first in range(0, len(rows), 10):  # as the node's ticks have them
            bank.step(rows[first : first + 10])
        times.append(time.process_time() - start)
    return min(times) / len(rows) / 8192
