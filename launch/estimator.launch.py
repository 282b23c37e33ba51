"""The estimator, for a real robot."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

CONFIG = Path(__file__).parent.parent / "config" / "real_robot.yaml"


def generate_launch_description() -> LaunchDescription:
    estimator = Node(
        package="supervisory_observer",
        executable="estimator_node",
        namespace=LaunchConfiguration("namespace"),
        parameters=[
            LaunchConfiguration("params_file"),
            {"use_sim_time": LaunchConfiguration("use_sim_time")},
        ],
        output="screen",
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=str(CONFIG)),
            DeclareLaunchArgument("namespace", default_value=""),
            DeclareLaunchArgument("use_sim_time", default_value="false"),
            estimator,
        ]
    )
