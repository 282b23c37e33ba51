"""A pendulum under a PD controller, simulated with forces that its log does not show."""

import math

import numpy as np

from supervisory_observer import Recording

STEP = 0.002


def simulated_joint(seconds, push=lambda t: 0.0, gravity=lambda t: 3.0, friction=1.0, seed=0):
    """Its recording, and its true velocity."""
    rng, rows, q, v = np.random.default_rng(seed), [], 0.0, 0.0
    for t in (STEP * np.arange(round(seconds / STEP))).tolist():
        effort = 40 * (0.9 * math.sin(1.3 * t) + 0.3 * math.sin(4.1 * t) - q) - 3 * v
        rows.append((t, q, effort, v))
        for _ in range(4):
            net = effort + push(t) - gravity(t) * math.cos(q) - friction * 0.4 * v
            free, hold = v + STEP / 4 * net / 0.2, STEP / 4 * friction * 0.5 / 0.2
            v, before = free - min(max(free, -hold), hold), v
            q += STEP / 8 * (v + before)
    time, position, effort, velocity = np.transpose(rows)
    noise = rng.normal(size=(2, len(time)))
    return Recording(time, position + 1e-5 * noise[0], effort + 0.02 * noise[1]), velocity
