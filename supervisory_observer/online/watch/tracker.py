"""All the joints of a stored model, with what acts on them from outside."""

import collections
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace

from ...config.schema import Config
from ...data.batch import TEMPERATURE, Batch
from ...errors import ConfigError, SupervisoryObserverError
from ...model.parameters import PAYLOAD_KEYS
from ...model.robot import Robot
from ...results.change import Change
from ...results.results import StoredResults
from ..pacer import Pacer
from ..part import LivePart
from ..tracker import Tracker
from . import wear
from .contacts import Contact, Contacts
from .external import PERIOD, EffortReading
from .learner import GuardedLearner
from .monitor import SAME_PAYLOAD, Monitor
from .payload import Carry, Triple
from .pushes import Pushes
from .stored import StoredTracker
from .wrench import contact_link

REFRESH = 20
"""At every so many readings, one joint's band is brought up to date, each in its turn."""
LARGEST = 1e6
"""The limit on a payload that a program tells, which keeps its products finite."""


def check_needs_of_a_model(config: Config) -> None:
    """Refuse the settings that need a `model_file`, if there is none."""
    for key in () if config.model_file else _given(config, "learn", "contact_link", "wear_limit"):
        raise ConfigError(f"{key}: it needs model_file.")


def create_tracker(config: Config, executor: Executor | None = None) -> Tracker:
    """Return the tracker of a configuration, which watches for contacts if there is a model
    of a robot that is bolted down."""
    check_needs_of_a_model(config)
    if not config.model_file:
        return Tracker(config, executor)
    if not config.is_unbolted:
        return Watch(config, executor)
    tracker = StoredTracker(config, executor)
    for key in _given(config, "contact_link", "wear_limit"):
        raise ConfigError(f"{key}: it has no use here. {tracker.unwatched}")
    return tracker


def _given(config: Config, *keys: str) -> list[str]:
    return [key for key in keys if getattr(config, key) != Config.model_fields[key].default]


def _payload_link(config: Config, robot: Robot) -> str | None:
    if not robot.links or robot.effort_unit != "SI":
        return None
    link = robot.payload_link or contact_link(config, robot)
    return link if any(part.links.locate(link) for part in robot.parts) else None


class Watch(StoredTracker):
    """A tracker that reads external efforts, at fixed data times so the node and `replay` agree."""

    def __init__(self, config: Config, executor: Executor | None = None) -> None:
        super().__init__(config, executor, GuardedLearner)
        self.robot.refuse_unbolted("A watch for contacts")
        results = self.stored
        self.guarded = {p: p.learner for p in self.parts if isinstance(p.learner, GuardedLearner)}
        for part, learner in self.guarded.items():
            part.recent_rows = learner.stored.smoother.rows
        self.readings: dict[str, EffortReading] = {}
        self.read_at = 0
        """The instant that the readings are of, in ns. The filter puts it before `stamp`."""
        self.payload_link = _payload_link(config, self.robot)
        """The link that payloads are sought on, if the model can weigh any."""
        held = results.values[PAYLOAD_KEYS[0]] if results.robot.payload_link else 0.0
        self._monitors = {
            part: Monitor(part, learner, self.payload_link, -(1 + SAME_PAYLOAD) * max(held, 0.0))
            for part, learner in self.guarded.items()
        }
        self._carrier = next((m for m in self._monitors.values() if m.payload.link), None)
        self._pushes = {p: Pushes(p.robot.links) for p in self.guarded if p.robot.links}
        self.contacts = Contacts(self._locate)
        self.listener: Callable[[Contact | None], None] = lambda _: None
        """Called after each reading, with any news of a contact."""
        self._wear = wear.Wear(results, self.tracks)
        self._pacer, self._count = Pacer(round(1e9 * PERIOD)), 0
        self._turns = collections.deque(self.tracks)

    @property
    def carries(self) -> list[Carry]:
        """The payloads so far, of which the last may still be carried."""
        return self._carrier.carries if self._carrier else []

    @property
    def carry(self) -> Carry | None:
        """The payload that the robot carries now, beyond its model."""
        return self._carrier.carry if self._carrier else None

    def tell_payload(self, mass: float, centre: Triple | None = None) -> None:
        """Carry this mass beyond the model's, with its centre in the frame of `payload_link`."""
        if not self._carrier:
            raise SupervisoryObserverError(
                "A payload needs a model with a URDF or a MuJoCo file, and efforts in SI units."
            )
        if not all(abs(x) <= LARGEST for x in (mass, *(centre or ()))):
            raise SupervisoryObserverError(
                f"A payload's mass and centre have to be finite, and within {LARGEST:g} kg or m."
            )
        self._carrier.tell(self.stamp, mass, centre)

    def results(self) -> StoredResults:
        """Return the results so far, with a residual that has seen all the untouched motion."""
        learnt = (learner.learnt_so_far() for learner in self.guarded.values())
        return replace(super().results(), learnt=list(filter(None, learnt)))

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
        readings, stamp = dict[str, EffortReading](), self.stamp
        fresh = [part for part in self.guarded if self._is_fresh(part, stamp)]
        stale = [self._turns[0]] * (self._count % REFRESH == 0)
        for part in fresh:
            readings |= self._monitors[part].read(self.contacts.touched, stale)
        self.readings = readings
        delays = {p: self.guarded[p].external.smoother.age * p.stream.step for p in fresh}
        stamps = (part.recent_stamp - round(1e9 * delay) for part, delay in delays.items())
        self.read_at = max(min(stamps, default=stamp), 0)
        news = self.contacts.update(stamp, readings)
        for part in self.guarded:
            self._follow(part, stamp, part in fresh)
        self.listener(news)

    def _is_fresh(self, part: LivePart, stamp: int) -> bool:
        part.recent_rows = max(part.recent_rows, self.guarded[part].external.smoother.rows)
        is_current = abs(stamp - part.recent_stamp) < 1e9 * part.stream.max_gap
        return len(part.recent) >= part.recent_rows and is_current

    def _locate(self, readings: Mapping[str, EffortReading]) -> tuple[str | None, Triple | None]:
        """Return the link and the force of a contact, if that is on one part."""
        parts = [p for p in self.guarded if not self.contacts.touched.isdisjoint(p.tracks)]
        if len(parts) > 1 or parts[0] not in self._pushes:
            return None, None
        own = {name: r for name, r in readings.items() if name in parts[0].tracks}
        link, force = self._pushes[parts[0]].locate(self.positions(), own) if own else (None, None)
        return link, force if self.robot.effort_unit == "SI" else None

    def _follow(self, part: LivePart, stamp: int, is_fresh: bool) -> None:
        learner, monitor, contacts = self.guarded[part], self._monitors[part], self.contacts
        if not is_fresh:
            monitor.interrupt()
        elif monitor.conclude(stamp, not contacts.touched.isdisjoint(part.tracks)):
            contacts.forget_episode()
        phase = "calm" if contacts.disturbed.isdisjoint(part.tracks) else contacts.phase
        if phase == "changed":
            monitor.give_up(stamp)
        if is_fresh and self._count % round(wear.PERIOD / PERIOD) == 0:
            readings = monitor.against_stored()
            for name in part.tracks:
                self._wear.add(name, readings.get(name), phase, part.latest(name, TEMPERATURE))
        was_relearning = learner.is_relearning
        if monitor.carry and phase != "changed":
            learner.discard_held()
        learner.follow(phase)
        if was_relearning and not learner.is_relearning:
            contacts.forget_episode()
