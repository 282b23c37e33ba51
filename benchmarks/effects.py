"""Random joints with one effect of real joints each, and how often `init` then `replay` succeed.

python -m benchmarks.effects [--only WORD] [--runs 20] [--first-seed 1000] [--jobs N] [-v]

Each log has 30 s at 500 Hz, a 16-bit encoder and 1 % effort noise.
"""

import argparse
import functools
import math
import zlib
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from supervisory_observer import Estimate, load_config
from supervisory_observer.identification.proposal import propose
from supervisory_observer.logs.table import BATCH_ROWS
from supervisory_observer.signals.batch import Batch
from supervisory_observer.simulation import mishaps
from supervisory_observer.simulation.paths import JointRun, PointToPoint
from supervisory_observer.simulation.plant import JointPlant
from supervisory_observer.tracking import Tracker

from .case import Case
from .simulations import RESOLUTION, RIGID_BOUNDS, log_uniform, rigid_truth

DT = 0.002
DURATION = 30.0
STEPS = round(DURATION / DT)
TOLERANCE = dict.fromkeys(("inertia", "gravity_sin", "gravity_cos"), 0.03)
USUAL_TERMS = {"inertia", "viscous", "coulomb", "offset", "gravity"}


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


def run(case: Case) -> Estimate:
    """What `init` and then `replay` make of the log."""
    whole = Batch(np.rint(case.time * 1e9).astype(np.int64), {"joint": case.columns})
    batches = [whole.part(k, k + BATCH_ROWS) for k in range(0, len(case.time), BATCH_ROWS)]
    tracker = Tracker(load_config(propose([batches]).settings()))
    for batch in batches:
        tracker.push(batch)
    return tracker.estimates()["joint"]


@dataclass(frozen=True)
class Finding:
    """How one parameter came out."""

    name: str
    status: str
    error: float
    """Relative to the truth."""
    covered: bool

    @property
    def close(self) -> bool:
        return abs(self.error) <= TOLERANCE[self.name]


def _findings(case: Case, estimate: Estimate) -> list[Finding]:
    """Of inertia and gravity. The inertia of two bodies is their sum, as sure as the less sure."""
    findings = []
    for name in TOLERANCE:
        split = name == "inertia" and name not in estimate.parameters
        names = ("motor_inertia", "link_inertia") if split else (name,)
        parts = [estimate.parameters[n] for n in names if n in estimate.parameters]
        if len(parts) < len(names):
            findings.append(Finding(name, "absent", math.nan, False))
            continue
        value, lower, upper = np.sum([(p.value, p.lower, p.upper) for p in parts], axis=0)
        status = next((p.status for p in parts if p.status != "identified"), "identified")
        truth = case.truth[name]
        findings.append(Finding(name, status, value / truth - 1, lower <= truth <= upper))
    return findings


def succeeded(case: Case, estimate: Estimate) -> bool:
    """Usable, with inertia and gravity identified and within 3 %."""
    findings = _findings(case, estimate)
    return bool(estimate.usable) and all(f.status == "identified" and f.close for f in findings)


def misleading(case: Case, estimate: Estimate) -> bool:
    """Inertia or gravity is identified, over 3 % off, and has the truth outside its interval."""
    findings = _findings(case, estimate)
    return any(f.status == "identified" and not (f.close or f.covered) for f in findings)


@dataclass(frozen=True)
class Outcome:
    succeeded: bool
    misleading: bool
    added: str
    """The terms beyond the usual ones."""
    details: str


def _outcome(effect: str, seed: int) -> Outcome:
    case = EFFECTS[effect](seed)
    estimate = run(case)
    added = ", ".join(sorted(set(estimate.terms) - USUAL_TERMS)) or "none"
    errors = ", ".join(f"{f.name} {f.error:+.1%} {f.status}" for f in _findings(case, estimate))
    held_out = math.nan if estimate.held_out_error is None else estimate.held_out_error
    misleads = misleading(case, estimate)
    details = (
        f"{effect} {seed}: {estimate.status}{'' if estimate.usable else ', not usable'}"
        f"{', MISLEADING' if misleads else ''}; terms {added}; held out {held_out:.3g}; "
        f"{errors}; {estimate.advice}"
    )
    return Outcome(succeeded(case, estimate), misleads, added, details)


def _row(name: str, outcomes: list[Outcome]) -> str:
    ((added, count),) = Counter(outcome.added for outcome in outcomes).most_common(1)
    share = np.mean([outcome.succeeded for outcome in outcomes])
    misled = sum(outcome.misleading for outcome in outcomes)
    return f"| {name} | {share:.0%} | {misled} | {added} ({count} of {len(outcomes)}) |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", metavar="WORD", help="effects whose name has it")
    parser.add_argument("--runs", type=int, default=20, help="for each effect")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("-v", "--verbose", action="store_true", help="describe each failed run")
    arguments = parser.parse_args()
    effects = [name for name in EFFECTS if arguments.only in name]
    if not effects:
        parser.error(f"--only matches none of {', '.join(EFFECTS)}")
    if min(arguments.runs, arguments.jobs) < 1 or arguments.first_seed < 0:
        parser.error("--runs and --jobs start at 1, and --first-seed at 0")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    print("| effect | succeed | misleading | commonest added terms |\n|---|---|---|---|")
    everything: list[Outcome] = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        each = pool.map if arguments.jobs > 1 else map
        for effect in effects:
            outcomes = list(each(functools.partial(_outcome, effect), seeds))
            everything += outcomes
            print(_row(effect, outcomes), flush=True)
            for outcome in outcomes:
                if arguments.verbose and not outcome.succeeded:
                    print(f"    {outcome.details}", flush=True)
    print(_row("total", everything))


if __name__ == "__main__":
    main()
