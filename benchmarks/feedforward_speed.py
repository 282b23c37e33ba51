"""One call of `Results.effort`, for a joint and for an arm, beside Pinocchio's own `rnea`.

python -m benchmarks.feedforward_speed
"""

import timeit
from collections.abc import Callable

import numpy as np
import pinocchio

from supervisory_observer import Results, load_config
from supervisory_observer.identification.offline import identify
from supervisory_observer.results.document import document_of
from supervisory_observer.simulation.simulator import Simulator

from . import speed_settings
from .arm import six_joints


def microseconds(call: Callable[[], object]) -> float:
    return min(timeit.repeat(call, number=1000, repeat=15)) * 1e3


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
        config = load_config(settings)
        results = Results(document_of(identify(config, [[Simulator(config).next(5000)]])))
        time = microseconds(lambda results=results, x=x: results.effort(x, x, x))
        print(f"{name}: {time:.1f} µs, {time / reference:.1f} times rnea's")


if __name__ == "__main__":
    main()
