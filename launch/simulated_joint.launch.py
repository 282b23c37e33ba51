"""The simulator and the estimator, by default for a simulated joint."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

CONFIG = Path(__file__).parent.parent / "config" / "simulated_joint.yaml"


def generate_launch_description() -> LaunchDescription:
    settings = [
        LaunchConfiguration("params_file"),
        {"use_sim_time": LaunchConfiguration("use_sim_time")},
    ]
    nodes = [
        Node(
            package="supervisory_observer",
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=settings,
            output="screen",
        )
        for executable in ("simulator_node", "estimator_node")
    ]
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=str(CONFIG)),
            DeclareLaunchArgument("namespace", default_value=""),
            DeclareLaunchArgument("use_sim_time", default_value="false"),
            *nodes,
        ]
    )
