"""The watch over one part of a robot: its readings, their bands and what it carries."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...compiled import Vector
from ..part import LivePart
from .band import SPREAD, Band
from .explanations import Explanations, FrictionChanged, Loaded, Released
from .external import Balance, EffortReading
from .learner import GuardedLearner
from .payload import SCALE_ERROR, Carry, Payload, Triple
from .standstill import Standstill

SELECTION = 5
"""At every so many readings, the supervisor selects among the explanations."""
HIDDEN = 0.1
"""Friction that no fit has shown may hide this share of the greatest external effort in a joint."""
SAME_PAYLOAD = 0.3
"""A payload that is weighed anew to within this share of its mass is the one that it was."""


class Monitor:
    """Reads the external efforts on a part, and keeps its bands and its payload up to date."""

    def __init__(
        self, part: LivePart, learner: GuardedLearner, payload_link: str | None, least_mass: float
    ) -> None:
        self.learner, self._part, self._names = learner, part, list(part.robot.joints)
        self.payload = Payload(part.robot, payload_link)
        self.carries: list[Carry] = []
        """All so far. The last may still go on."""
        self._model, self._is_doubted = learner.external, self._doubted()
        self._band, self._standstill = Band(self._model.deviation), Standstill(len(self._names))
        self._explanations, self._count = Explanations(self.payload, least_mass), 0
        self._last: tuple[Balance, Vector, Vector, Vector] | None = None
        """The last balance, its external efforts before and after taring, and their deviations."""

    @property
    def carry(self) -> Carry | None:
        """What the part carries now."""
        return self.carries[-1] if self.carries and self.carries[-1].end is None else None

    def read(self, touched: Collection[str], stale: Collection[str]) -> dict[str, EffortReading]:
        """Return the newest readings. The parameters' part of the band is worked out anew for the
        `stale` joints, and for any other than the `touched` that seems to leave its band."""
        if self._model is not self.learner.external:
            self._model, self._is_doubted = self.learner.external, self._doubted()
            self._band.restart(self._model.deviation)
            self.interrupt()
        balance = self._model(self._part.recent, self.payload)
        self._tare_integrals(balance)
        external = self._band.follow(balance)
        readings = self._judged(balance, external)
        outside = (name for name, r in readings.items() if abs(r.external) > r.band)
        if due := {name for name in outside if name not in touched} | readings.keys() & stale:
            for name in due:
                self._model.refresh_variance(name)
            readings = self._judged(balance, external)
        return readings

    def against_stored(self) -> dict[str, EffortReading]:
        """Return the last readings as the stored model has them, with no band."""
        assert self._last
        balance, stored = self._last[0], self.learner.stored
        if self._model is not stored:
            balance = stored(self._part.recent, self.payload)
        none = np.full(len(self._names), np.inf)
        return balance.readings(self._names, balance.external, none, none)

    def conclude(self, stamp: int, is_touched: bool) -> bool:
        """Learn from the last readings. Return whether a new explanation has been selected."""
        assert self._last
        balance, external, tared, deviation = self._last
        self._band.learn(balance, is_touched)
        self._standstill.learn(balance, external, is_touched)
        self._explanations.add(balance, tared, deviation, is_touched)
        self._count += 1
        if self._count % SELECTION:
            return False
        match self._explanations.select(self._band.friction_change):
            case Released():
                self.payload.release()
            case Loaded(weighing):
                self.payload.begin(weighing)
            case FrictionChanged(shares):
                self._band.change_friction(shares)
            case None:
                if self.carry and (weighing := self._explanations.settled()).independent:
                    self.payload.refine(weighing)
                    self.carries[-1] = self.payload.as_carry(self.carry.start)
                return False
        self._note_payload(stamp, SAME_PAYLOAD)
        return True

    def tell(self, stamp: int, mass: float, centre: Triple | None) -> None:
        """Carry a payload that a program knows. A mass of zero is none."""
        self.payload.tell(mass, centre) if mass else self.payload.release()
        self._note_payload(stamp, 1e-6)

    def give_up(self, stamp: int) -> None:
        """Leave a lasting contact that nothing explains to the learner, with any payload."""
        self._standstill.restart()
        if self.learner.learning and self.carry:
            self.carries[-1] = replace(self.carry, end=stamp)
            self.payload.release()
            self._explanations.clear()

    def interrupt(self) -> None:
        """Forget what rests on an unbroken series of readings."""
        self._standstill.restart()
        self._explanations.clear()

    def _judged(self, balance: Balance, external: Vector) -> dict[str, EffortReading]:
        """Return the readings. At a standstill, each joint's is tared if that narrows its band."""
        deviation, doubt, tared = (
            self._band.deviation(self._model.variance),
            balance.doubt,
            external,
        )
        deviation = np.hypot(deviation, SCALE_ERROR * balance.carrying @ self.payload.values)
        unsure = self.payload.variance(balance.carrying)
        band = np.hypot(SPREAD * deviation, self._band.allowance(balance, external, unsure)) + doubt
        band = np.where(self._is_doubted, np.maximum(band, self._band.greatest), band)
        if held := self._standstill.tared(balance, external, deviation, self._band.greatest):
            level, noise, swing = held
            narrow = np.hypot(SPREAD * noise, self._band.allowance(balance, level, unsure)) + swing
            chosen = (narrow < band) & (np.abs(external) < band)
            tared, deviation, doubt, band = np.where(
                chosen, (level, noise, swing, narrow), (external, deviation, doubt, band)
            )
        hidden = HIDDEN * np.isnan(self._model.deviation) * np.fmax.reduce(np.abs(tared))
        deviation = np.sqrt(deviation**2 + doubt**2 / 3 + hidden**2)  # doubt is spread evenly
        self._last = balance, external, tared, deviation
        return balance.readings(self._names, tared, band, deviation)

    def _doubted(self) -> list[bool]:
        """Return whether each joint has a fit that is not usable. Such a joint's band is as wide as
        the part's greatest effort, unless the part stands still."""
        verdicts = (self.learner.findings.joints[name].verdict for name in self._names)
        return [v.held_out_error is not None and not v.usable for v in verdicts]

    def _tare_integrals(self, balance: Balance) -> None:
        """Set each rebuilt integral by the first reading in which friction is not in doubt."""
        for slot, name in enumerate(self._names):
            if not self._part.is_tared(name):
                if not balance.doubt[slot] and np.isfinite(balance.external[slot]):
                    self._part.tare(name, float(balance.external[slot]))
                balance.external[slot] = np.nan

    def _note_payload(self, stamp: int, tolerance: float) -> None:
        """End, begin or update a carry. The readings so far were of another model."""
        self._explanations.clear()
        self.learner.discard_held()
        mass, before = float(self.payload.values[0]), self.carry
        if before and abs(mass - before.mass) <= tolerance * abs(before.mass):
            self.carries[-1] = self.payload.as_carry(before.start)
            return
        if before:
            self.carries[-1] = replace(before, end=stamp)
        if mass:
            self.carries.append(self.payload.as_carry(stamp))
