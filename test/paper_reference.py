"""The paper's equations, transcribed plainly and slowly, for the compiled bank to agree with.

Three readings are ours. The new ball is centred on the sample selected at the end of a stage. The
norm is the maximum norm, with each parameter as a fraction of its range. The LMI has (2^n)^2
vertices for n parameters.
"""

import itertools

import numpy as np


def equidistant(lower, upper, n):
    axes = [
        [low + (high - low) / (2 * n) + i * (high - low) / n for i in range(n)]
        for low, high in zip(lower, upper, strict=True)
    ]
    return [np.array(point) for point in itertools.product(*axes)]


def supervisory_observer(
    f_hat, h, x0, inputs, outputs, lower, upper, n, forgetting, dwell=None, zoom=None, margin=0.0
):
    """Yields the estimates of p and x, the monitoring signals and the set, at each time k."""
    lower, upper = np.array(lower, float), np.array(upper, float)
    size = upper - lower
    radius = size / 2
    p = equidistant(lower, upper, n)
    x = [np.array(x0, float) for _ in p]
    mu = [0.0 for _ in p]
    for k, (u, y) in enumerate(zip(inputs, outputs, strict=True)):
        pi = int(np.argmin(mu))
        yield p[pi], x[pi], list(mu), lower, upper
        resampling = dwell is not None and k > 0 and k % dwell == 0
        if resampling:
            radius = zoom * radius
            lower = np.maximum(lower, p[pi] - radius - margin * size)
            upper = np.minimum(upper, p[pi] + radius + margin * size)
            p = equidistant(lower, upper, n)
        for i in range(len(p)):
            error = np.sum((h(x[i], p[i], u) - y) ** 2)
            mu[i] = error if resampling else forgetting * mu[i] + error
            x[i] = f_hat(x[i], p[i], u, y)


def circle_criterion(A, B, C, G, H, phi, L, K):
    """The observer's f and h, for matrices that are functions of p, and constant C and H."""

    def f_hat(x, p, u, y):
        error = C @ x - y
        return A(p) @ x + G(p) @ phi(H @ x + K(p) @ error) + B(p) @ u + L(p) @ error

    return f_hat, lambda x, p, u: C @ x
