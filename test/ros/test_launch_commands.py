"""The commands that the launch files build, run as `launch_ros` would run them."""

import numpy as np
import pytest
from rcl_interfaces.srv import GetParameters
from rosbags.highlevel import AnyReader
from support import FORMATS, ROOT, write_table

from supervisory_observer import Recording, load_results
from supervisory_observer.ros import launching

MODEL, DEFAULT = FORMATS / "results_1_with_payload.json", str(ROOT / "config/real_robot.yaml")


def started(bench, commands):
    """Values go into a parameter file of their own, as they do under `launch_ros`."""
    processes = []
    for executable, parameters, arguments in commands:
        assert isinstance(parameters, list), "launch_ros refuses any other sequence"
        files = (p if isinstance(p, str) else bench.config_file(p) for p in parameters)
        ros = [word for path in files for word in ("--params-file", path)]
        processes.append(bench.start(executable, *arguments, ros=ros))
    return processes


def test_the_simulation_feeds_the_estimator(bench):
    given = {"params_file": str(ROOT / "config/simulated_joint.yaml"), "use_sim_time": ""}
    started(bench, launching.simulation(given))
    bench.until(lambda: bench.estimates and bench.latest("elbow").steps > 100, timeout=100)


def test_a_model_with_a_payload_takes_the_place_of_the_default_configuration(bench):
    given = {"params_file": DEFAULT, "model_file": str(MODEL), "learn": "False", "use_sim_time": ""}
    started(bench, launching.estimator(given, DEFAULT))
    bench.until(lambda: bench.estimates, timeout=100)
    assert [each.name for each in bench.estimates[-1].estimates] == [*load_results(MODEL).estimates]
    assert not bench.call(GetParameters, "get_parameters", names=["learn"]).values[0].bool_value


def test_a_log_is_replayed_under_a_model_alone(bench):
    results, output = load_results(MODEL), bench.folder / "estimates.mcap"
    time = np.arange(0, 2, results.sample_time)
    positions = dict.fromkeys(results.joints, 0.5 * time)
    columns = {f"{n}/effort": x for n, x in results.predict(Recording(time, positions)).items()}
    columns |= {f"{name}/position": x for name, x in positions.items()}
    given = {
        "bag": str(write_table(bench.folder / "log.csv", time=time, **columns)),
        "params_file": str(bench.config_file({"model_file": str(MODEL)})),
    }
    _, player = started(bench, launching.replay(given | {"output": str(output), "rate": "1.0"}))
    assert player.wait(100) == 0, player.output
    with AnyReader([output]) as reader:
        *_, (connection, _, raw) = reader.messages()
        last = reader.deserialize(raw, connection.msgtype).estimates[0]
    assert last.steps == pytest.approx(len(time), rel=0.15)
