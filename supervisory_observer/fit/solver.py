"""`fit`: the supervisor picks a hypothesis, a descent zooms in on it, and so on until it stays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Mask, Vector
from ..data.trajectory import Trajectory
from ..model.parameters import Key
from ..model.robot import Robot
from ..paper.space import unit_samples
from .alternatives import (
    of_a_rigid_joint,
    of_free_zeros,
    of_inexact_regressors,
    of_other_minima,
    of_rejected_terms,
    of_the_model_error,
    of_the_stretches,
)
from .descent import Minimum, descend
from .held_out import held_out, moves_without_each_stretch
from .linear import Regression
from .links import plausible, with_wider_prior
from .objective import Noise, estimate_noise, objective
from .options import DEFAULTS, Options
from .prior import Prior
from .problem import Problem
from .result import Alternative, Fit
from .robot import robot_problem
from .supervisor import Family, TermChoice, choose, first
from .system import system_problem

SAMPLES, RESTARTS = 32, 3
"""For a system without terms: the samples of its bounds, and how many of the best descend."""
WORSE = 4.0
"""A choice of terms has failed where it multiplies the variance of the residual by this. Later
rounds make up for less."""


def fit(
    trajectories: Sequence[Trajectory], robot: Robot, prior: Prior, options: Options = DEFAULTS
) -> Fit | None:
    """Return the most likely terms and parameters, or None if the data teaches nothing.

    The result depends on the arguments alone, and none of them is changed.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # a hypothesis may diverge, and then loses
        if not (problem := build_problem(trajectories, robot, prior, options)):
            return None
        if robot.layout.is_joint:
            problem, minimum, alternatives = _among_terms(problem, prior, options)
        elif minima := _from_samples(problem, prior, options):
            minimum, alternatives = minima[0], of_other_minima(problem, minima)
        else:
            return None
        return _result(problem, minimum, alternatives, prior)


def moved_to(
    fit: Fit, values: Mapping[Key, float], inexact: float, options: Options = DEFAULTS
) -> Fit:
    """Return the fit with values that other evidence has given. The intervals then reach from those
    to what this data would give, and the errors are measured anew. The values are also off by the
    share `inexact`, as a standard deviation."""
    problem, before = fit.problem, fit.minimum
    x = problem.start(fit.by_key() | dict(values))
    regression = Regression.at(problem, x, ~np.isnan(x))
    minimum = Minimum(x, regression, regression.posterior(_noises_at(problem, x, options)))
    # Each value of the earlier fit, at its place among these.
    places = np.eye(len(x))[np.ix_(~np.isnan(x), ~np.isnan(before.x))]
    moved = _result(problem, minimum, [], fit.prior)
    carried = [
        replace(a, shift=places @ a.shift, spread=places @ a.spread)
        for a in fit.alternatives
        if a.owner
    ]
    more = np.diag(inexact * moved.values * [key in values for key in moved.keys]) ** 2
    alternatives = [*moved.alternatives, *carried]
    return replace(moved, alternatives=alternatives, own_covariance=moved.own_covariance + more)


def build_problem(
    trajectories: Sequence[Trajectory], robot: Robot, prior: Prior, options: Options = DEFAULTS
) -> Problem | None:
    """Return the unknowns and the outputs of a fit, or None if the data teaches nothing."""
    if not trajectories:
        return None
    if robot.layout.is_joint:
        return robot_problem(trajectories, robot, prior, options)
    return system_problem(trajectories, robot, prior)


def _among_terms(
    problem: Problem, prior: Prior, options: Options
) -> tuple[Problem, Minimum, list[Alternative]]:
    x = problem.start(prior.start)
    if not np.isfinite(objective(problem, x, noises := _first_noises(problem))):
        x = problem.start({})
    elif prior.start:
        noises = _noises_at(problem, x, options)
    minimum, widened = descend(problem, x, noises, options, steps=2), problem
    kept, barred = TermChoice(minimum.x, minimum.noises, False, [], []), set[Key]()
    for turn in range(options.rounds):
        # In the first round the terms are not in yet, and the links would stand in for them.
        if prior.links and turn:
            widened = with_wider_prior(problem, minimum.x, options)
        choice, zoomed = _round(widened, minimum, prior.selecting, barred, options)
        if zoomed:
            minimum, kept = zoomed, choice
        if not choice.changed and (turn or not prior.links):
            break
    if (idle := _idle(problem, minimum.x, kept.chosen)).any():
        minimum = descend(widened, np.where(idle, np.nan, minimum.x), minimum.noises, options)
    if prior.links:
        minimum = plausible(widened, minimum, options)
    alternatives = of_rejected_terms(widened, minimum, kept.rejected, prior.selecting)
    alternatives += [*of_inexact_regressors(widened, minimum), *of_a_rigid_joint(widened, minimum)]
    alternatives += of_free_zeros(widened, minimum, options)
    return widened, minimum, [*alternatives, *of_the_model_error(minimum, options)]


def _round(
    problem: Problem, minimum: Minimum, selecting: bool, barred: set[Key], options: Options
) -> tuple[TermChoice, Minimum | None]:
    """Return the supervisor's choice and the minimum that it leads to, or None if it diverges.
    Terms that turn out to spoil the fit are added to `barred`, and it chooses again."""
    linear = replace(minimum, regression=minimum.regression.under(problem, ~np.isnan(minimum.x)))
    while True:
        choice = choose(problem, linear, selecting, barred, options)
        if not np.isfinite(objective(problem, choice.x, choice.noises)):
            return choice, None
        zoomed = descend(problem, choice.x if choice.changed else minimum.x, choice.noises, options)
        if not (spoiling := _spoiling(problem, choice, minimum, zoomed)):
            return choice, zoomed
        barred |= spoiling


def _spoiling(problem: Problem, choice: TermChoice, before: Minimum, after: Minimum) -> set[Key]:
    """Return the new optional terms on outputs whose error has grown. The supervisor takes a term's
    effort to be in proportion to its amplitudes, which need not hold where those are non-linear."""
    return {
        candidate.family
        for family in choice.chosen
        for output, candidate in family.items()
        if after.noises[output].variance > WORSE * before.noises[output].variance
        and np.isfinite(candidate.odds)
        and np.isnan(before.x[candidate.slots]).all()
        and not problem.unknowns.linear[candidate.amplitudes].all()
    }


def _idle(problem: Problem, x: Vector, chosen: Sequence[Family]) -> Mask:
    """Return a mask of the unknowns of optional terms that their bounds have brought to zero."""
    idle, unknowns = np.zeros(len(x), dtype=bool), problem.unknowns
    for candidate in map(first, chosen):
        if (np.abs(x / unknowns.deviation)[candidate.amplitudes] < 1e-9).all():
            idle[candidate.slots] = unknowns.optional[candidate.slots]
    return idle


def _from_samples(problem: Problem, prior: Prior, options: Options) -> list[Minimum]:
    """Return minima from samples of the bounds, best first. Empty if every observer diverges."""
    unknowns, noises = problem.unknowns, _first_noises(problem)
    samples = [unknowns.values(2 * u - 1) for u in unit_samples(len(unknowns), SAMPLES, "auto")]
    starts = [problem.start(prior.start), *samples]
    costs = np.array([objective(problem, x, noises) for x in starts])
    best = [starts[i] for i in np.argsort(costs)[:RESTARTS] if np.isfinite(costs[i])]
    minima = [descend(problem, x, _noises_at(problem, x, options), options) for x in best]
    return sorted(minima, key=lambda each: sum(np.log(noise.variance) for noise in each.noises))


def _first_noises(problem: Problem) -> list[Noise]:
    """Return the noises of plain least squares, with each output weighted by its variation."""
    return [
        Noise(np.ones(len(output.time)), 1e3 * output.spread, (0.1 * output.spread) ** 2, 1.0)
        for output in problem.outputs
    ]


def _noises_at(problem: Problem, x: Vector, options: Options) -> list[Noise]:
    return [estimate_noise(y, y.measured - y.predicted(x), options) for y in problem.outputs]


def _result(
    problem: Problem, minimum: Minimum, alternatives: Sequence[Alternative], prior: Prior
) -> Fit:
    """Return the fit, converted from standard coordinates to the parameters' own units."""
    unknowns, x, free = problem.unknowns, minimum.x, ~np.isnan(minimum.x)
    centring, moves = problem.centring(x), moves_without_each_stretch(problem, minimum)
    alternatives = [*alternatives, of_the_stretches(minimum, moves.moves / unknowns.slopes(x))]
    to_values = centring * unknowns.slopes(x)[free]
    alternatives = [
        replace(r, shift=to_values @ r.shift, spread=to_values @ r.spread) for r in alternatives
    ]
    values = centring @ x[free]
    return Fit(
        keys=[key for key, present in zip(unknowns.keys, free, strict=True) if present],
        values=values,
        own_covariance=to_values @ minimum.posterior.covariance @ to_values.T,
        unbounded=values + to_values @ (minimum.posterior.mean - unknowns.standard(x)[free]),
        alternatives=alternatives,
        jackknife=moves.moves[:, free] @ centring.T,
        held_out=held_out(problem, minimum, moves),
        problem=problem,
        minimum=minimum,
        prior=prior,
    )
