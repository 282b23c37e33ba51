"""The case study of the paper (section V)."""

import math

import numpy as np

from .circle_criterion import CircleCriterionModel


def phi(i: int, v: float) -> float:
    """Return the case study's nonlinearity, whose slope lies between 0 and 2."""
    return v + math.sin(v)


case_study = CircleCriterionModel(
    parameters=["p"],
    states=["x1", "x2"],
    inputs=["u"],
    outputs=["y1", "y2"],
    A=lambda p, dt: np.array([[1, dt], [0, 1]]) - p[0] * dt * np.array([[0.5, 0.5], [1, 1]]),
    B=lambda p, dt: [dt + p[0] * dt, dt - p[0] * dt],
    C=np.eye(2),
    G=lambda p, dt: [p[0] * dt / 2, p[0] * dt],
    H=[1, 1],
    phi=phi,
    slopes=[2],
)
