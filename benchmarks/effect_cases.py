"""Random joints with one effect of real joints each.

Each log has 30 s at 500 Hz, a 16-bit encoder and 1 % effort noise.
"""

import functools
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from supervisory_observer.simulation import mishaps
from supervisory_observer.simulation.paths import JointRun, PointToPoint
from supervisory_observer.simulation.plant import JointPlant

from .case import Case
from .simulations import RESOLUTION, RIGID_BOUNDS, log_uniform, rigid_truth

DT = 0.002
DURATION = 30.0
STEPS = round(DURATION / DT)
TOLERANCE = dict.fromkeys(("inertia", "gravity_sin", "gravity_cos"), 0.03)


@dataclass
class Trial:
    """A random rigid joint and its motion, for an effect to change."""

    rng: np.random.Generator
    truth: dict[str, float]
    path_seed: int
    path: PointToPoint | None = None
    time: np.ndarray = field(default_factory=lambda: np.arange(STEPS) * DT)
    outside: np.ndarray = field(default_factory=lambda: np.zeros(STEPS))
    """Effort that acts on the joint and is not logged."""

    def rows(self, disturbance: np.ndarray | float = 0.0) -> np.ndarray:
        """Those of `JointPlant.run`."""
        plant = JointPlant(self.truth, DT, RESOLUTION)
        joint = JointRun(plant, DT, 1.0, np.random.default_rng(self.path_seed), self.path)
        return joint.run(self.time, self.outside + disturbance, np.zeros(STEPS))

    @functools.cached_property
    def size(self) -> float:
        """The rms effort without the effect."""
        return float(np.sqrt(np.mean(self.plain[:, 0] ** 2)))

    @functools.cached_property
    def plain(self) -> np.ndarray:
        """The rows without the effect."""
        return self.rows()

    def draw(self, lower: float, upper: float, of: str | None = None) -> float:
        """Log-uniform, and times the true value that `of` names."""
        return log_uniform(self.rng, lower, upper) * (self.truth[of] if of else 1.0)

    def sign(self) -> float:
        return float(self.rng.choice([-1, 1]))

    def channels(self) -> tuple[str, ...]:
        return (("position",), ("effort",), ("position", "effort"))[self.rng.integers(3)]


def _power_law(t: Trial) -> None:
    power, exponent = t.draw(1, 3, "viscous"), t.rng.uniform(0.4, 0.8)
    t.truth |= {"viscous": 0.0, "viscous_power": power, "viscous_exponent": exponent}


def _lubricant(t: Trial) -> None:
    t.truth |= {"lubricant": t.draw(0.5, 4, "viscous"), "lubricant_speed": t.draw(0.3, 1.5)}


def _by_direction(t: Trial) -> None:
    t.truth["viscous_asymmetry"] = t.sign() * t.draw(0.1, 0.5, "viscous")
    t.truth["coulomb_positive" if t.sign() > 0 else "coulomb_negative"] = t.draw(
        0.1, 0.6, "coulomb"
    )


def _stribeck(t: Trial) -> None:
    t.truth |= {"stribeck": t.draw(0.2, 1, "coulomb"), "stribeck_speed": t.draw(0.05, 0.6)}


def _stribeck_exponent(t: Trial) -> None:
    _stribeck(t)
    t.truth["stribeck_exponent"] = t.rng.uniform(0.5, 1.5)


def _load_friction(t: Trial) -> None:
    t.truth |= {"load_friction": t.draw(0.03, 0.3), "link_share": t.rng.uniform(0.2, 0.8)}


def _gear_efficiency(t: Trial) -> None:
    """The losses of a gear with efficiency `forward`, which is `2 - 1 / forward` or so backward."""
    forward = t.rng.uniform(0.65, 0.95)
    t.truth["load_friction_driving"] = 1 / forward - 1
    t.truth["load_friction_driven"] = (1 / forward - 1) * t.rng.uniform(0.3, 1.3)
    t.truth["link_share"] = t.rng.uniform(0.2, 0.8)


def _lugre(t: Trial) -> None:
    stiffness = t.truth["coulomb"] / t.draw(2e-4, 1e-2)
    damping = 2 * t.rng.uniform(0.2, 1.0) * math.sqrt(stiffness * t.truth["inertia"])
    t.truth |= {"stribeck": t.draw(0.2, 0.8, "coulomb"), "stribeck_speed": t.draw(0.02, 0.3)}
    t.truth |= {"bristle_stiffness": stiffness, "bristle_damping": damping}


def _wave(t: Trial, name: str, size: float) -> None:
    phase = t.rng.uniform(0, 2 * math.pi)
    t.truth |= {f"{name}_sin": size * math.cos(phase), f"{name}_cos": size * math.sin(phase)}


def _ripple(t: Trial) -> None:
    t.truth["ripple_period"] = t.draw(0.05, 0.6)
    _wave(t, "ripple", t.size * t.draw(0.03, 0.25))


def _ripple_harmonic(t: Trial) -> None:
    _ripple(t)
    first = math.hypot(t.truth["ripple_sin"], t.truth["ripple_cos"])
    _wave(t, "harmonic", first * t.rng.uniform(0.2, 0.6))


def _flexibility(t: Trial) -> None:
    """The link rings at 5 to 40 Hz while the motor is held."""
    link, rate = t.draw(0.3, 0.7, "inertia"), 2 * math.pi * t.draw(5, 40)
    damping = 2 * t.draw(0.02, 0.1) * link * rate
    t.truth |= {"link_inertia": link, "stiffness": link * rate**2, "damping": damping}


def _backlash(t: Trial) -> None:
    t.truth |= {"backlash": t.draw(0.001, 0.03), "backlash_inertia": t.draw(0.3, 0.8, "inertia")}


def _push(t: Trial) -> None:
    for _ in range(t.rng.integers(1, 4)):
        shape = mishaps.push(t.time, t.rng.uniform(0, DURATION - 2), t.rng.uniform(0.3, 2))
        t.outside += t.sign() * t.size * t.draw(0.3, 2) * shape


def _end_stop(t: Trial) -> None:
    """The path goes up to 0.03 to 0.3 rad beyond it."""
    side = t.sign()
    reach = (side * t.plain[:, 2]).max() - t.draw(0.03, 0.3)
    t.truth["stop_upper" if side > 0 else "stop_lower"] = float(side * reach)
    t.truth["stop_stiffness"] = t.truth["inertia"] * t.draw(100, 600) ** 2


def _saturation(t: Trial) -> None:
    """The path needs more than the limit for 0.5 to 8 % of the time."""
    t.truth["effort_limit"] = float(np.quantile(np.abs(t.plain[:, 0]), 1 - t.draw(0.005, 0.08)))


def _rests(t: Trial) -> None:
    t.path = PointToPoint.random(t.rng, DURATION, t.draw(0.3, 2))


def _value(
    name: str, lower: float, upper: float, of: str | None = None, sign: float = 1.0
) -> Callable[[Trial], None]:
    return lambda t: t.truth.update({name: sign * t.draw(lower, upper, of)})


def _wild_positions(t: Trial, case: Case) -> Case:
    position = case.columns["position"].copy()
    wild = t.rng.choice(STEPS, round(t.draw(1, 30)), replace=False)
    kinds = (-math.pi, 0.0, t.rng.uniform(-math.pi, math.pi, len(wild)))
    position[wild] = kinds[t.rng.integers(3)]
    return replace(case, columns=case.columns | {"position": position})


def _slow_driver(t: Trial, case: Case) -> Case:
    times = int(t.rng.integers(2, 6))
    held = {name: mishaps.repeated(case.columns[name], times) for name in t.channels()}
    return replace(case, columns=case.columns | held)


def _freezes(t: Trial, case: Case) -> Case:
    starts = t.rng.integers(STEPS, size=round(t.draw(3, 40)))
    freezes = [(int(start), round(t.draw(3, 100))) for start in starts]
    held = {name: mishaps.frozen(case.columns[name], freezes) for name in t.channels()}
    return replace(case, columns=case.columns | held)


def _jitter(t: Trial, case: Case) -> Case:
    return replace(case, time=mishaps.jittered(case.time, DT * t.draw(0.02, 0.4), t.rng))


_OF_THE_JOINT: dict[str, Callable[[Trial], None]] = {
    "clean": lambda _: None,
    "power_law": _power_law,
    "lubricant": _lubricant,
    "by_direction": _by_direction,
    "stribeck": _stribeck,
    "stribeck_exponent": _stribeck_exponent,
    "load_friction": _load_friction,
    "gear_efficiency": _gear_efficiency,
    "dahl": _value("presliding_distance", 0.001, 0.05),
    "lugre": _lugre,
    "spring": _value("spring", 1, 15, of="inertia"),
    "ripple": _ripple,
    "ripple_harmonic": _ripple_harmonic,
    "late_effort": _value("delay", 0.002, 0.02),
    "current_loop": _value("effort_lag", 0.002, 0.02),
    "filtered_effort": _value("effort_lag", 0.002, 0.03, sign=-1),
    "late_position": _value("position_delay", 0.002, 0.02),
    "filtered_position": _value("position_lag", 0.002, 0.02),
    "flexibility": _flexibility,
    "backlash": _backlash,
    "push": _push,
    "end_stop": _end_stop,
    "saturation": _saturation,
    "warming": _value("warming", 0.1 / DURATION, 0.35 / DURATION, sign=-1),
    "rests": _rests,
}
_OF_THE_LOG: dict[str, Callable[[Trial, Case], Case]] = {
    "wild_positions": _wild_positions,
    "slow_driver": _slow_driver,
    "freezes": _freezes,
    "jitter": _jitter,
}


def _make(effect: str, seed: int) -> Case:
    """The effort noise is the sensor's in half of the runs, and acts on the joint in the rest."""
    rng = np.random.default_rng([zlib.crc32(effect.encode()), seed])
    trial = Trial(rng, rigid_truth(rng), int(rng.integers(2**32)))
    noise, acts = 0.01 * trial.size * rng.standard_normal(STEPS), rng.integers(2)
    if effect in _OF_THE_JOINT:
        _OF_THE_JOINT[effect](trial)
    rows = trial.rows(acts * noise)
    columns = {"effort": rows[:, 0] + (1 - acts) * noise, "position": rows[:, 1].copy()}
    case = Case(DT, RIGID_BOUNDS, trial.time, columns, trial.truth, TOLERANCE, rows[:, 3])
    return _OF_THE_LOG[effect](trial, case) if effect in _OF_THE_LOG else case


EFFECTS: dict[str, Callable[[int], Case]] = {
    name: functools.partial(_make, name) for name in (*_OF_THE_JOINT, *_OF_THE_LOG)
}
