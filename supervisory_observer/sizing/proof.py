"""The observer counts that the paper's proofs ask for, on its case study.

The outputs are the states, and the proofs' epsilon is taken to zero. Without noise, lemma 2 bounds
a monitoring signal at a parameter error r:

    forgetting^(window - 1) excitation r^2  <=  signal  <=  4 gain^2 r^2 / (1 - forgetting)

With `ratio` for the root of the upper bound over the lower, theorem 1 needs a sample within
margin / (3 ratio) of the truth, and theorem 2 needs sqrt(3) ratio / zoom samples.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..paper.model import Sweep
from ..paper.models.traced import TracedObservers
from .subject import Subject

FORGETTING, WINDOW, ZOOM, MARGIN = 0.995, 1000, 0.8, 3.0
"""The settings of the paper's case study."""
PAPER = {"static": 357, "dynamic": 94}
SAMPLES = 25


@dataclass(frozen=True)
class Proof:
    """The constants of the paper's proofs, and the observer counts that follow from them."""

    excitation: float
    """The least sum of squared output errors over a window, for a unit of squared error."""
    gain: float
    """The largest state error for a unit of parameter error."""
    static: int
    dynamic: int
    """The observers needed, as is `static`, for the margin that was asked for."""
    static_at_3: int


def check_proof(subject: Subject, margin: float) -> Proof | None:
    """Return the counts from this log's worst constants over the bounds. None if it is short."""
    space = subject.setup.space
    rows = subject.rows[: np.append(subject.starts, len(subject.rows))[1]]
    if len(rows) < subject.settling + WINDOW:
        return None
    others = np.linspace(space.lower, space.upper, SAMPLES)
    others = others[np.abs(others - subject.truth)[:, 0] > subject.ranges[0] / 100]
    bank = subject.bank(np.vstack([subject.truth, others]), 0.0)
    assert isinstance(bank.observers, TracedObservers)
    bank.start(rows[0])
    errors = np.empty((len(rows), len(bank.states), len(bank.monitors)))
    sweep = Sweep(bank.coefficients, bank.states, bank.monitors, rows, 0.0, 0, len(others) + 1)
    bank.observers.trace(sweep, errors)
    settled = errors[subject.settling :]
    own = (settled[:, :, 1:] - settled[:, :, :1]) / (others - subject.truth)[:, 0]
    squares = np.square(own).sum(axis=1)
    sums = np.cumsum(np.insert(squares, 0, 0.0, axis=0), axis=0)
    excitation, gain = float((sums[WINDOW:] - sums[:-WINDOW]).min()), math.sqrt(squares.max())
    ratio = 2 * gain / math.sqrt((1 - FORGETTING) * FORGETTING ** (WINDOW - 1) * excitation)
    width = float(subject.ranges[0])
    static, at_3 = (math.ceil(width / 2 * ratio * 3 / m) for m in (margin * width, MARGIN))
    return Proof(excitation, gain, static, math.ceil(math.sqrt(3) * ratio / ZOOM), at_3)
