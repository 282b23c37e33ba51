"""A model of your own: a tank with a pump and a leak. `water_tank.yaml` names it.

supervisory-observer simulate --config examples/water_tank.yaml -o tank.csv
supervisory-observer replay tank.csv --config examples/water_tank.yaml
"""

import numpy as np

from supervisory_observer import NonlinearModel


def f(x: np.ndarray, p: np.ndarray, u: np.ndarray, dt: float) -> np.ndarray:
    pump, leak = p
    return x + dt * (pump * (1 + u[0]) - leak * np.sqrt(np.maximum(x, 0.0)))


def h(x: np.ndarray, p: np.ndarray, u: np.ndarray) -> np.ndarray:
    return x.copy()


def observer(x: np.ndarray, p: np.ndarray, u: np.ndarray, y: np.ndarray, dt: float) -> np.ndarray:
    pump, leak = p
    return x + dt * (pump * (1 + u[0]) - leak * np.sqrt(np.maximum(x, 0.0))) + 0.1 * (y - x)


tank = NonlinearModel(
    parameters=["pump", "leak"],
    states=["level"],
    inputs=["valve"],
    outputs=["gauge"],
    f=f,
    h=h,
    observer=observer,
)
