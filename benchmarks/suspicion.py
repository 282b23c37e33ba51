"""What it costs to suspect a log: the CPU time of `identify`, over that without those hypotheses.

python -m benchmarks.suspicion

Each figure is the ratio of the least times of several runs, which take turns.
SUPERVISORY_OBSERVER_DATA names the recordings.
"""

import contextlib
import functools
import os
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np

from supervisory_observer import Recording, identify, load_config, read_recording
from supervisory_observer.data.controller import NAMED
from supervisory_observer.data.recording import collected
from supervisory_observer.diagnosis import causes
from supervisory_observer.fit.positions import controller
from supervisory_observer.identification import automatic
from supervisory_observer.simulation.simulator import Simulator

from .distorted_joint import Rig

RUNS = 5
EXAMPLES = Path(__file__).parent.parent / "examples"
SUSPECTS = (
    *(causes.position_wrap, causes.sign_bit, causes.sensor_range, causes.late_signal),
    *(causes.drive_gain, causes.coupled_reading, causes.position_scale, causes.joint_order),
)


@contextlib.contextmanager
def unsuspecting() -> Iterator[None]:
    """Leave out the other readings of a log, and the parts of a controller that nobody gave."""

    def limits_alone(task: object, rivals: object, seen: controller.Hypotheses) -> object:
        return seen.limits

    limits = controller.Hypotheses.limits
    with contextlib.ExitStack() as stack:
        for module in SUSPECTS:
            stack.enter_context(mock.patch.object(module, "find", lambda *_, **__: ()))
        stack.enter_context(mock.patch.object(automatic, "other_order", lambda *_: []))
        stack.enter_context(mock.patch.object(controller, "_offer", limits_alone))
        stack.enter_context(
            mock.patch.object(
                controller.Hypotheses,
                "limits",
                lambda *given: [each for each in limits(*given) if not each[0].keys() & NAMED],
            )
        )
        yield


def logs() -> Iterator[tuple[str, Callable[[], object]]]:
    """Yield the name of each log, and a function that identifies it."""
    rig, data = Rig(np.random.default_rng(0)), Path(os.environ["SUPERVISORY_OBSERVER_DATA"])
    own = rig.run()
    log = Recording(own["time"], own["position"], own["effort"])
    yield "a simulated joint", functools.partial(identify, log)
    log = Recording(own["time"], own["position"], setpoint=own["setpoint"])
    gains = {"control.kp": rig.kp, "control.kd": rig.kd}
    yield "the same, from set points", functools.partial(identify, log, config=gains)
    log = collected(Simulator(load_config(EXAMPLES / "small_arm.yaml")).batches())
    yield "a simulated arm", functools.partial(identify, log, urdf=EXAMPLES / "small_arm.urdf")
    gains = {"control.kp": 20.0, "control.kd": 1.5}
    for name, config in (("arms/ur10e", {}), ("arms/tx40", {}), ("closed_loop/go2_hung", gains)):
        real = map(read_recording, sorted((data / name).glob("fit*.csv")))
        urdf = data / name / "robot.urdf"
        yield f"the real `{name}`", functools.partial(identify, *real, urdf=urdf, config=config)


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    warnings.simplefilter("ignore")
    print("| log | seconds | over those without suspicion |\n|---|---|---|")
    for name, work in logs():
        work()
        times = []
        for _ in range(RUNS):
            with unsuspecting():
                without = seconds(work)
            times.append((seconds(work), without))
        ours, plain = np.min(times, axis=0)
        print(f"| {name} | {ours:.2f} | {ours / plain:.2f} |", flush=True)


if __name__ == "__main__":
    main()
