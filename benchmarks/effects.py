"""How often `init` then `replay` succeed on the joints of `effect_cases`.

python -m benchmarks.effects [--only WORD] [--runs 20] [--first-seed 1000] [--jobs N] [-v]
"""

import argparse
import functools
import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from supervisory_observer import Estimate, load_config
from supervisory_observer.data.batch import Batch
from supervisory_observer.data.logs.table import BATCH_ROWS
from supervisory_observer.identification.proposal import propose
from supervisory_observer.online.tracker import Tracker

from .case import Case
from .effect_cases import EFFECTS, TOLERANCE

USUAL_TERMS = {"inertia", "viscous", "coulomb", "offset", "gravity"}
_LAGS = {"delay", "effort_lag"}
IN_THE_PLANT = {
    "power_law": {"curvature"},
    "lubricant": {"curvature"},
    "by_direction": {"asymmetry"},
    "stribeck": {"stribeck"},
    "stribeck_exponent": {"stribeck"},
    "load_friction": {"load_friction"},
    "gear_efficiency": {"load_friction", "load_asymmetry"},
    "dahl": {"presliding"},
    "lugre": {"presliding", "stribeck"},
    "spring": {"spring"},
    "ripple": {"ripple"},
    "ripple_harmonic": {"ripple"},
    "late_effort": _LAGS,
    "current_loop": _LAGS,
    "filtered_effort": _LAGS,
    "late_position": _LAGS,
    "filtered_position": _LAGS,
    "flexibility": {"flexibility"},
    "backlash": {"backlash"},
    "warming": {"drift"},
}
"""The terms that stand for each effect. Any other that is added makes the run a failure."""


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
    invented = set(estimate.terms) - USUAL_TERMS - IN_THE_PLANT.get(effect, set())
    return Outcome(succeeded(case, estimate) and not invented, misleads, added, details)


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
