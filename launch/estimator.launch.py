"""The estimator, for a real robot."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from supervisory_observer.ros import launching

CONFIG = Path(__file__).parent.parent / "config" / "real_robot.yaml"


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    common = {
        "package": "supervisory_observer",
        "namespace": given["namespace"],
        "output": "screen",
    }
    return [
        Node(**command._asdict(), **common) for command in launching.estimator(given, str(CONFIG))
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=str(CONFIG)),
            DeclareLaunchArgument(
                "model_file", default_value="", description="results, a URDF or a MuJoCo file"
            ),
            DeclareLaunchArgument("learn", default_value="", description="false keeps that model"),
            DeclareLaunchArgument("namespace", default_value=""),
            DeclareLaunchArgument(
                "use_sim_time", default_value="", description="if empty, as in params_file"
            ),
            OpaqueFunction(function=nodes),
        ]
    )
