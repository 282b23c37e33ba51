"""Solves the design inequality with cvxpy and Clarabel, and checks the answer."""

import warnings

import cvxpy as cp
import numpy as np

from ...errors import DesignError
from .certificate import violations
from .inequality import GainVariables, Inequality

MARGINS = (1e-6, 1e-4)
"""How strictly the inequality is demanded, relative to `kappa_x`. The second is tried when
rounding in the solver has eaten up the first."""
PAIRS_AT_ONCE = 32

_RELAX = (
    "Lower design.decay_rate (without it the squared error has to halve at every step), narrow "
    "the bounds, or measure more of the state."
)


def solve(inequality: Inequality, measurement_weight: float) -> GainVariables:
    """Return the solution with the least `kappa_v + measurement_weight * kappa_w`.

    With many points, the solver gets a few, and then those that its answer violates.
    """
    pairs = inequality.pairs
    active = set(pairs[:: max(1, len(pairs) // PAIRS_AT_ONCE)])
    for margin in MARGINS:
        while True:
            solution = _solve_at(inequality, sorted(active), measurement_weight, margin)
            eigenvalues = violations(inequality, solution)
            violated = [pairs[i] for i in np.argsort(-eigenvalues) if eigenvalues[i] > 0]
            if not violated:
                return solution
            unseen = [pair for pair in violated if pair not in active]
            if not unseen:
                break
            active.update(unseen[:PAIRS_AT_ONCE])
    raise DesignError(
        f"The solver's answer fails the check: the LMI has the eigenvalue {eigenvalues.max():.2g} "
        f"above zero, so the problem is barely feasible at best. {_RELAX}"
    )


def _solve_at(
    inequality: Inequality, pairs: list[tuple[int, int]], weight: float, margin: float
) -> GainVariables:
    system, terms = inequality.systems[0], 1 + inequality.points.shape[1]
    states, outputs, sectors = len(system.A), len(system.C), len(system.H)
    x = GainVariables(
        P=cp.Variable((states, states), symmetric=True),
        M=cp.diag(cp.Variable(sectors)) if sectors else None,
        PL=[cp.Variable((states, outputs)) for _ in range(terms)],
        MK=[cp.Variable((sectors, outputs)) for _ in range(terms if sectors else 0)],
        kappa_v=cp.Variable(nonneg=True),
        kappa_w=cp.Variable(nonneg=True),
    )
    matrices = [inequality.matrix(x, pair, cp.bmat) for pair in pairs]
    strictly = margin * inequality.kappa_x * np.eye(matrices[0].shape[0])
    objective = cp.Minimize(x.kappa_v + weight * x.kappa_w)
    problem = cp.Problem(objective, [matrix << -strictly for matrix in matrices])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of inaccuracy, which the eigenvalues decide
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise DesignError(f"The design problem is infeasible, or nearly so. {_RELAX}") from error
    if x.P.value is None:
        raise DesignError(f"The design problem is infeasible. {_RELAX}")
    return GainVariables(
        P=x.P.value,
        M=x.M.value if sectors else None,
        PL=[part.value for part in x.PL],
        MK=[part.value for part in x.MK],
        kappa_v=float(x.kappa_v.value),
        kappa_w=float(x.kappa_w.value),
    )
