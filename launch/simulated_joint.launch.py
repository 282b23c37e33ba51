"""The simulator and the estimator, by default for a simulated joint."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from supervisory_observer.ros import launching

CONFIG = Path(__file__).parent.parent / "config" / "simulated_joint.yaml"


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    common = {
        "package": "supervisory_observer",
        "namespace": given["namespace"],
        "output": "screen",
    }
    return [Node(**command._asdict(), **common) for command in launching.simulation(given)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=str(CONFIG)),
            DeclareLaunchArgument("namespace", default_value=""),
            DeclareLaunchArgument(
                "use_sim_time", default_value="", description="if empty, as in params_file"
            ),
            OpaqueFunction(function=nodes),
        ]
    )
