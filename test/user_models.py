"""Models as a user would write them."""

import math

import numpy as np

from supervisory_observer import CircleCriterionModel, LinearModel, NonlinearModel

NAMES = {"parameters": ["a", "b"], "states": ["x1", "x2"]}


def spring_a(p, dt):
    return np.array([[1, dt], [-p[0] * dt, 1 - p[1] * dt]])


def two_phis(i, v):
    return math.tanh(v) if i == 0 else v + math.sin(v)


def f(x, p, u, dt):
    return np.array([0.5 * x[0] + p[0] * np.sin(x[1]) + u[0], 0.3 * x[1] + p[1] * u[1]])


def h(x, p, u):
    return np.array([x[0] + p[1] * u[0], x[1] ** 2, x[1]])


def observer(x, p, u, y, dt):
    return np.array([0.5 * x[0] + p[0] * np.sin(y[2]) + u[0], 0.3 * y[2] + p[1] * u[1]])


def explosive(x, p, u, y, dt):
    return np.array([1e3 * x[0] + 1 if p[0] < 1 else 0.5 * x[0] + p[0] * np.sin(y[2]) + u[0], y[2]])


def too_short(x, p, u):
    return x.copy()


def functions(**changes):
    signals = {"inputs": ["u1", "u2"], "outputs": ["y1", "y2", "y3"]}
    return NonlinearModel(**NAMES, **signals, **({"f": f, "h": h, "observer": observer} | changes))


def linear(A=spring_a, C=((1.0, 0.0),)):
    return LinearModel(**NAMES, inputs=["u"], outputs=["y"], A=A, B=lambda p, dt: [0, dt], C=C)


nonlinear = functions()
diverging = functions(observer=explosive)
wrong_size = functions(h=too_short)
spring = linear()
not_affine = linear(A=lambda p, dt: spring_a([p[0] ** 2 / 10, p[1]], dt))
blind = linear(A=lambda p, dt: np.diag([0.5, 1 + p[0] / 100]))
two_sectors = CircleCriterionModel(
    **NAMES,
    inputs=["u"],
    outputs=["y"],
    A=spring_a,
    B=lambda p, dt: [0, dt * p[1]],
    C=[[1.0, 0.0]],
    G=lambda p, dt: [[0, 0], [-dt, -dt / 2]],
    H=[[0, 1], [1, 0]],
    phi=two_phis,
    slopes=[1, 2],
)


def settings(name, **more):
    bounds = {"a": [0.5, 3.0], "b": [0.5, 3.0]}
    return {"model": f"user_models:{name}", "sample_time": 0.02, "bounds": bounds} | more
