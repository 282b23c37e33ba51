"""What each rule and each constant of the fit is worth on the real robots.

python -m benchmarks.ablation [FOLDER ...] [--only WORD]

Each constant is halved and doubled, each rule is turned off, and each optional term is withheld.
A row gives the scoreboard's figures, and the robots whose error it moves by over 2 %. It takes
half an hour on two cores. The rarity of some terms hardly moves these robots: it keeps false terms
out of `benchmarks.effects`, and gravity off a level slide.
"""

import argparse
import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

from supervisory_observer.fit import supervisor
from supervisory_observer.fit.options import DEFAULTS
from supervisory_observer.fit.solver import fit
from supervisory_observer.identification import offline
from supervisory_observer.model.coupling import COUPLINGS
from supervisory_observer.model.joint_model import JointModel
from supervisory_observer.model.terms import TERMS

from .scoreboard import Score, folders, geometric_mean, score

RULES = {
    "no robust loss": {"outlier": 1e6},
    "every term in": {"term_odds": 1e30},
    "no term in": {"term_odds": 1e-300},
    "a band that ignores noise": {"least_band": DEFAULTS.band},
    "reversals and creep count": {"creep": 0.0},
    "no wider prior for links": {"link_surprise": math.inf},
    "no floor on the model error": {"negligible": 0.0},
}
PATCHES = {
    "the noise is sought from above": [(supervisor, "HOPEFUL", 30.0)],
    **{
        f"{name} is not rare": [
            (term, "rarity", lambda _: 1.0)
            for term in (*TERMS, *COUPLINGS)
            if term.name.startswith(name)
        ]
        for name in ("gravity", "spring", "ripple", "backlash", "drift", "coupling")
    },
}
"""The rules that have no option: an object, its attribute, and what turns the rule off."""
WITHOUT = "without "
MOVED = 0.02


def variants() -> dict[str, dict[str, float]]:
    """By name, the options that differ from the defaults."""
    scaled = {
        f"{name} {word}": {name: type(value)(factor * value)}
        for name, value in dataclasses.asdict(DEFAULTS).items()
        for word, factor in (("halved", 0.5), ("doubled", 2))
    }
    optional = [term.name for term in TERMS if term.offered and not term.usual]
    withheld = [WITHOUT + name for name in (*optional, "gain_error", "coupling")]
    return RULES | {name: {} for name in (*PATCHES, *withheld)} | scaled


@contextlib.contextmanager
def changed(name: str) -> Iterator[None]:
    options = dataclasses.replace(DEFAULTS, **variants().get(name, {}))
    offered = JointModel.open_terms

    def open_terms(*arguments: object) -> tuple[str, ...]:
        return tuple(term for term in offered(*arguments) if not (WITHOUT + term).startswith(name))

    with contextlib.ExitStack() as stack:
        stack.enter_context(
            mock.patch.object(offline, "fit", functools.partial(fit, options=options))
        )
        stack.enter_context(mock.patch.object(JointModel, "open_terms", open_terms))
        for owner, attribute, value in PATCHES.get(name, ()):
            stack.enter_context(mock.patch.dict(vars(owner), {attribute: value}))
        yield


def scored(name: str, folder: Path) -> Score:
    with changed(name):
        return score(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FOLDER")
    parser.add_argument("--only", default="", metavar="WORD", help="the changes that have it")
    arguments = parser.parse_args()
    robots, usual = folders(arguments.names), []
    print(
        "| change | ratio | worst | far worse | foreseen | robots that move |\n" + "|---" * 6 + "|"
    )
    with ProcessPoolExecutor() as pool:
        for name in ("none", *(name for name in variants() if arguments.only in name)):
            scores = list(pool.map(scored, [name] * len(robots), robots))
            ratios = [each.ratio for each in scores]
            usual = usual or ratios
            moves = [(r.name, a / b - 1) for r, a, b in zip(robots, ratios, usual, strict=True)]
            cells = [
                f"{geometric_mean(ratios):.3f}",
                f"{max(ratios):.2f}",
                str(sum(each.far_worse for each in scores)),
                str(sum(each.foreseen for each in scores)),
                ", ".join(f"{robot} {move:+.0%}" for robot, move in moves if abs(move) > MOVED),
            ]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
