"""The launch files, under the real `launch`. It is not on PyPI, so these often skip."""

import sys

import pytest
from bench import Process
from rcl_interfaces.srv import GetParameters
from rosbags.highlevel import AnyReader
from support import ROOT, joint

pytest.importorskip("launch_ros", reason="launch and launch_ros come with a full ROS 2 install")

RUNNER = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
service = LaunchService(noninteractive=True)
arguments = [word.split(":=") for word in sys.argv[2:]]
include = IncludeLaunchDescription(sys.argv[1], launch_arguments=arguments)
service.include_launch_description(LaunchDescription([include]))
sys.exit(service.run())
"""


def launch(bench, name, *arguments):
    words = [sys.executable, "-c", RUNNER, ROOT / f"launch/{name}.launch.py"]
    words += [f"namespace:={bench.namespace}", *arguments]
    return bench.adopt(Process(words, bench.folder / "launch.log"))


@pytest.mark.parametrize(
    ("name", "estimated"),
    [("paper_example", "case_study"), ("simulated_joint", "elbow"), ("cell", "elbow")],
)
def test_a_simulation_launches(bench, name, estimated):
    launch(bench, name)
    bench.until(lambda: bench.estimates and bench.latest(estimated).steps > 100, timeout=100)


def test_the_estimator_launches_with_a_parameter_file(bench):
    launch(
        bench, "estimator", f"params_file:={ROOT}/config/simulated_joint.yaml", "use_sim_time:=true"
    )
    bench.until(lambda: bench.estimates, timeout=100)
    assert bench.latest().name == "elbow"


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("estimator", [], True),
        ("simulated_joint", [], True),
        ("estimator", ["use_sim_time:=false"], False),
    ],
)
def test_use_sim_time_is_that_of_the_file_unless_given(
    bench, config_file, name, arguments, expected
):
    launch(bench, name, f"params_file:={config_file(joint(use_sim_time=True))}", *arguments)
    bench.until(lambda: bench.estimates, timeout=100)
    found = bench.call(GetParameters, "get_parameters", names=["use_sim_time"])
    assert found.values[0].bool_value == expected


def test_a_missing_bag_fails_the_launch(bench, config_file):
    files = f"params_file:={config_file(joint())}", f"output:={bench.folder}/estimates.mcap"
    process = launch(bench, "replay_bag", f"bag:={bench.folder}/absent.mcap", *files)
    assert process.wait(100) == 1
    assert "absent.mcap" in process.output


def test_a_bag_is_replayed_through_the_node_and_recorded(bench, cli, config_file):
    config, bag = config_file(joint(**{"simulation.duration": 4.0})), bench.folder / "log.mcap"
    output = bench.folder / "estimates.mcap"
    cli("simulate", "--config", config, "-o", bag)
    process = launch(
        bench, "replay_bag", f"bag:={bag}", f"params_file:={config}", f"output:={output}"
    )
    assert process.wait(100) == 0
    with AnyReader([output]) as reader:
        *_, (connection, _, raw) = reader.messages()
        assert reader.deserialize(raw, connection.msgtype).estimates[0].steps == 4000


def test_a_legged_robot_launches_with_its_description_alone(bench):
    launch(bench, "legged", f"model_file:={ROOT}/examples/small_quadruped.xml", "imu_topic:=xsens")
    bench.until(lambda: bench.node.count_subscribers(f"{bench.namespace}/xsens"), timeout=100)


def test_the_estimator_launches_with_a_model_alone(bench):
    model = ROOT / "test/formats/results_1_with_covariance.json"
    launch(bench, "estimator", f"model_file:={model}", "learn:=false")
    bench.until(lambda: bench.estimates, timeout=100)
    found = bench.call(GetParameters, "get_parameters", names=["learn"])
    assert not found.values[0].bool_value
