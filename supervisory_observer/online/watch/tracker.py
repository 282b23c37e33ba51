"""All the joints of a stored model, with what acts on them from outside."""

import collections
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace

from ...config.schema import Config
from ...data.batch import TEMPERATURE, Batch
from ...errors import ConfigError, choices
from ...results.assembly import ExaminedPart
from ...results.change import Change
from ..pacer import Pacer
from ..part import LivePart
from ..tracker import Tracker
from . import wear
from .contacts import PERIOD, Contact, Contacts
from .external import EffortReading
from .learner import GuardedLearner
from .start import starting_model

REFRESH = 10
"""At every so many readings, one joint's band is brought up to date, each in its turn."""


def check_needs_of_a_model(config: Config) -> None:
    """Refuse the settings that need a `model_file`, if there is none."""
    for key in ("learn", "contact_link", "wear_limit") if not config.model_file else ():
        if getattr(config, key) != Config.model_fields[key].default:
            raise ConfigError(f"{key}: it needs model_file.")


def create_tracker(config: Config, executor: Executor | None = None) -> Tracker:
    """Return the tracker of a configuration, which watches for contacts if there is a model."""
    check_needs_of_a_model(config)
    return (Watch if config.model_file else Tracker)(config, executor)


class Watch(Tracker):
    """A tracker that reads external efforts, at fixed data times so the node and `replay` agree."""

    def __init__(self, config: Config, executor: Executor | None = None) -> None:
        self.stored = results = starting_model(config)
        if config.sampling.policy != "adaptive":
            raise ConfigError("sampling.policy: model_file goes with adaptive.")
        if config.resume:
            raise ConfigError("resume: start either from model_file or from results_file.")
        for name in (name for name in config.joints if name not in results.joints):
            raise ConfigError(f"joints: the model has no '{name}'. {choices(name, results.joints)}")
        super().__init__(config, executor, functools.partial(GuardedLearner, results))
        self.guarded = {p: p.learner for p in self.parts if isinstance(p.learner, GuardedLearner)}
        for part, learner in self.guarded.items():
            part.recent_rows = learner.stored.smoother.rows
        self.readings: dict[str, EffortReading] = {}
        self.read_at = 0
        """The instant that the readings are of, in ns. The filter puts it before `stamp`."""
        self.contacts = Contacts()
        self.listener: Callable[[Contact | None], None] = lambda _: None
        """Called after each reading, with any news of a contact."""
        self._wear = wear.Wear(results, self.tracks)
        self._pacer, self._count = Pacer(round(1e9 * PERIOD)), 0
        self._turns = collections.deque(self.tracks)

    def set_learning(self, learning: bool) -> None:
        for learner in self.guarded.values():
            learner.set_learning(learning)

    def examined(self) -> list[ExaminedPart]:
        """Return the parts. One that has not been fitted anew keeps its stored model's motion."""
        parts = super().examined()
        for k, part in enumerate(parts):
            if not part.findings.fit:
                motion = self.stored.motion.get(next(iter(part.robot.joints)), ())
                parts[k] = replace(part, motion=motion)
        return parts

    def positions(self) -> dict[str, float]:
        """Return each joint's position at the last reading."""
        positions: dict[str, float] = {}
        for part, learner in self.guarded.items():
            positions |= zip(
                part.robot.coordinates, learner.external.state[0].tolist(), strict=True
            )
        return positions

    def joint_wear(self, joint: str) -> dict[str, Change]:
        """Return a joint's change in friction and load. An unusable model confirms no change."""
        return self._wear.changes(joint)

    def deal(self, batch: Batch) -> Iterator[Callable[[], None]]:
        for piece, due in self._pacer.split(batch):
            yield from super().deal(piece)
            if due:
                yield self._look

    def _look(self) -> None:
        self._count += 1
        self._turns.rotate(self._count % REFRESH == 0)
        readings = dict[str, EffortReading]()
        fresh = [part for part in self.guarded if self._is_fresh(part)]
        for part in fresh:
            readings |= self._take_readings(part)
        self.readings = readings
        delays = {p: self.guarded[p].external.smoother.age * p.stream.step for p in fresh}
        stamps = (part.recent_stamp - round(1e9 * delay) for part, delay in delays.items())
        self.read_at = max(min(stamps, default=self.stamp), 0)
        usable = {n: r for n, r in readings.items() if self.tracks[n].policy.verdict().usable}
        news = self.contacts.update(self.stamp, usable)
        self.listener(news)
        for part in self.guarded:
            self._follow(part, part in fresh)

    def _is_fresh(self, part: LivePart) -> bool:
        part.recent_rows = max(part.recent_rows, self.guarded[part].external.smoother.rows)
        is_current = abs(self.stamp - part.recent_stamp) < 1e9 * part.stream.max_gap
        return len(part.recent) >= part.recent_rows and is_current

    def _take_readings(self, part: LivePart) -> dict[str, EffortReading]:
        """Return a part's readings. No contact begins on a band that is out of date.

        A rebuilt integral is set by the first reading in which friction is not in doubt.
        """
        learner = self.guarded[part]
        readings = learner.external(part.recent)
        for name in [name for name in readings if not part.is_tared(name)]:
            if (first := readings.pop(name)).parts:
                part.tare(name, first.external)
        for name, reading in readings.items():
            leaving = abs(reading.external) > reading.band and name not in self.contacts.touched
            if leaving or (name == self._turns[0] and self._count % REFRESH == 0):
                readings[name] = replace(reading, band=learner.external.refresh_band(name))
        return readings

    def _follow(self, part: LivePart, is_fresh: bool) -> None:
        learner = self.guarded[part]
        involved = not self.contacts.disturbed.isdisjoint(part.tracks)
        phase, model = self.contacts.phase if involved else "calm", learner.external
        if is_fresh and self._count % round(wear.PERIOD / PERIOD) == 0:
            readings = self.readings if model is learner.stored else learner.stored(part.recent)
            for name in part.tracks:
                self._wear.add(name, readings.get(name), phase, part.latest(name, TEMPERATURE))
        was_relearning = learner.is_relearning
        learner.follow(phase)
        if was_relearning and not learner.is_relearning:
            self.contacts.forget_episode()
