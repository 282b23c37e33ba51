"""A simulated arm that picks a part, is pushed and releases it, with the estimator watching."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from supervisory_observer.ros import launching

CONFIG = Path(__file__).parent.parent / "config"


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    common = {
        "package": "supervisory_observer",
        "namespace": given["namespace"],
        "output": "screen",
    }
    return [Node(**command._asdict(), **common) for command in launching.cell(given)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value=str(CONFIG / "cell.yaml"),
                description="the simulator's",
            ),
            DeclareLaunchArgument(
                "model_file",
                default_value=str(CONFIG / "cell_arm.urdf"),
                description="the estimator's",
            ),
            DeclareLaunchArgument("learn", default_value="", description="false keeps that model"),
            DeclareLaunchArgument("namespace", default_value=""),
            OpaqueFunction(function=nodes),
        ]
    )
