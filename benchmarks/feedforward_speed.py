"""One call of `Results.effort`, and of the C header, beside Pinocchio's own `rnea`.

python -m benchmarks.feedforward_speed
"""

import ctypes
import subprocess
import tempfile
import timeit
from collections.abc import Callable

import numpy as np
import pinocchio

from supervisory_observer import Results, load_config
from supervisory_observer.data.recording import collected
from supervisory_observer.export.c_header.header import header_text
from supervisory_observer.identification.offline import identify
from supervisory_observer.simulation.simulator import Simulator

from . import speed_settings
from .arm import six_joints

BATCH = 10_000
LOOP = """
void loop(const double *x, double *effort, int count) {
  for (; count--; x += 18, effort += 6) arm_effort(x, x + 6, x + 12, effort);
}
"""


def microseconds(call: Callable[[], object]) -> float:
    return min(timeit.repeat(call, number=1000, repeat=15)) * 1e3


def identified(settings: dict, steps: int) -> Results:
    config = load_config(settings)
    return Results(identify(config, [collected([Simulator(config).next(steps)])]).results)


def in_c(results: Results) -> float:
    """In µs for each state of a batch."""
    with tempfile.TemporaryDirectory() as folder:
        source = header_text(results, "arm", 0.01) + LOOP
        words = ["cc", "-O2", "-shared", "-fPIC", "-xc", "-", "-lm", "-o", f"{folder}/arm.so"]
        subprocess.run(words, input=source.encode(), check=True)
        loop = ctypes.CDLL(f"{folder}/arm.so").loop
    states, efforts = np.random.default_rng(0).normal(size=(BATCH, 18)), np.empty((BATCH, 6))
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in (states, efforts)]
    return min(timeit.repeat(lambda: loop(*pointers, BATCH), number=1, repeat=15)) * 1e6 / BATCH


def in_cpp(model: pinocchio.Model) -> float:
    """The same on one thread, so that Python's cost of a call does not count."""
    pool, (v, a) = (
        pinocchio.ModelPool(model, 1),
        np.random.default_rng(0).normal(size=(2, 6, BATCH)),
    )
    q = np.array([pinocchio.integrate(model, pinocchio.neutral(model), x) for x in v.T]).T
    times = timeit.repeat(lambda: pinocchio.rneaInParallel(1, pool, q, v, a), number=1, repeat=15)
    return min(times) * 1e6 / BATCH


def main() -> None:
    model = pinocchio.buildModelFromUrdf(six_joints(0)["urdf"])
    data, state = model.createData(), np.full(6, 0.3)
    reference = microseconds(
        lambda: pinocchio.rnea(model, data, pinocchio.neutral(model), state, state)
    )
    for name, settings, x in (
        ("one joint", speed_settings.settings(1), 0.3),
        ("six joints with a URDF", six_joints(0), state),
        ("the same with a payload", six_joints(0) | {"payload": {"link": "link6"}}, state),
    ):
        results = identified(settings, 5000)
        time = microseconds(lambda results=results, x=x: results.effort(x, x, x))
        print(f"{name}: {time:.1f} µs, {time / reference:.1f} times rnea's")
    ours, theirs = in_c(results), in_cpp(model)
    print(f"its header: {ours:.2f} µs, {ours / theirs:.2f} times rnea's {theirs:.2f} µs in C++")


if __name__ == "__main__":
    main()
