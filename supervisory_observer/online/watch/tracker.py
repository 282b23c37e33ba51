"""All the joints of a stored model, with what acts on them from outside."""

import collections
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace

from ...config.schema import Config
from ...data.batch import Batch
from ...errors import ConfigError, choices
from ...results.comparison import Change
from .. import Tracker
from ..pacer import Pacer
from . import wear
from .contacts import PERIOD, Contact, Contacts
from .external import Reading
from .learner import GuardedLearner
from .start import read_model

RECKONING = 10
"""At every so many readings, one joint's band is brought up to date, each in its turn."""


def check_needs_of_a_model(config: Config) -> None:
    for key in ("learn", "contact_link", "wear_limit") if not config.model_file else ():
        if getattr(config, key) != Config.model_fields[key].default:
            raise ConfigError(f"{key}: it needs model_file.")


def tracker_of(config: Config, executor: Executor | None = None) -> Tracker:
    check_needs_of_a_model(config)
    return (Watch if config.model_file else Tracker)(config, executor)


class Watch(Tracker):
    """Readings are taken at fixed times of the data, so the node and `replay` agree."""

    def __init__(self, config: Config, executor: Executor | None = None) -> None:
        assert config.model_file
        self.results = results = read_model(config.model_file.expanduser())
        if config.sampling.policy != "adaptive":
            raise ConfigError("sampling.policy: model_file goes with adaptive.")
        if config.resume:
            raise ConfigError("resume: start either from model_file or from results_file.")
        for name in (name for name in config.joints if name not in results.joints):
            raise ConfigError(f"joints: the model has no '{name}'. {choices(name, results.joints)}")
        super().__init__(config, executor, functools.partial(GuardedLearner, results))
        self.stored = results.document["model"]
        self.guarded = [each for each in self.learners if isinstance(each, GuardedLearner)]
        self.readings: dict[str, Reading] = {}
        self.read_at = 0
        """The instant that the readings are of, in ns. The filter puts it before `stamp`."""
        self.contacts = Contacts()
        self.listener: Callable[[Contact | None], None] = lambda _: None
        """Called after each reading, with any news of a contact."""
        errors = {name: results.estimates[name].held_out_error for name in self.tracks}
        self._wear = {name: wear.Wear(error or 1.0) for name, error in errors.items()}
        self._pacer, self._count = Pacer(round(1e9 * PERIOD)), 0
        self._turns = collections.deque(self.tracks)

    def set_learning(self, learning: bool) -> None:
        for learner in self.guarded:
            learner.set_learning(learning)

    def wear_of(self, joint: str) -> dict[str, Change]:
        """A model that is not usable shows no change for sure."""
        sound = self.results.estimates[joint].usable
        changes = self._wear[joint].changes()
        return {key: replace(c, changed=c.changed and sound) for key, c in changes.items()}

    def deal(self, batch: Batch) -> Iterator[Callable[[], None]]:
        for piece, due in self._pacer.split(batch):
            yield from super().deal(piece)
            if due:
                yield self._look

    def _look(self) -> None:
        self._count += 1
        self._turns.rotate(self._count % RECKONING == 0)
        readings = dict[str, Reading]()
        fresh = [each for each in self.guarded if self._is_fresh(each)]
        for learner in fresh:
            readings |= self._readings_of(learner)
        age = max((each.external.smoother.age + 1 for each in fresh), default=0.0)
        self.readings = readings
        self.read_at = max(self.stamp - round(1e9 * age * self.config.sample_time), 0)
        usable = {n: r for n, r in readings.items() if self.tracks[n].policy.verdict().usable}
        news = self.contacts.update(self.stamp, usable)
        self.listener(news)
        for learner in self.guarded:
            self._follow(learner, learner in fresh)

    def _is_fresh(self, learner: GuardedLearner) -> bool:
        track = self.tracks[next(iter(learner.fitted))]
        rows = max(learner.stored.smoother.rows, learner.external.smoother.rows)
        return len(learner.recent) >= rows and abs(self.stamp - track.stamp) < 1e9 * track.max_gap

    def _readings_of(self, learner: GuardedLearner) -> dict[str, Reading]:
        """No contact begins on a band that is out of date."""
        readings = learner.external(learner.recent)
        for name, reading in readings.items():
            leaving = abs(reading.external) > reading.band and name not in self.contacts.touched
            if leaving or (name == self._turns[0] and self._count % RECKONING == 0):
                readings[name] = replace(reading, band=learner.external.reckon(name))
        return readings

    def _follow(self, learner: GuardedLearner, is_fresh: bool) -> None:
        involved = not self.contacts.disturbed.isdisjoint(learner.fitted)
        phase, model = self.contacts.phase if involved else "calm", learner.external
        if is_fresh and self._count % round(wear.PERIOD / PERIOD) == 0:
            readings = self.readings if model is learner.stored else learner.stored(learner.recent)
            for name in learner.fitted:
                self._wear[name].add(readings.get(name), phase)
        was_relearning = learner.is_relearning
        learner.follow(phase)
        if was_relearning and not learner.is_relearning:
            self.contacts.forget_episode()
