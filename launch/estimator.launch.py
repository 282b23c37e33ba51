"""The estimator, for a real robot."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

CONFIG = Path(__file__).parent.parent / "config" / "real_robot.yaml"


def nodes(context: LaunchContext) -> list[Node]:
    settings = [LaunchConfiguration("params_file")]
    if context.launch_configurations["use_sim_time"]:
        settings.append({"use_sim_time": LaunchConfiguration("use_sim_time")})
    estimator = Node(
        package="supervisory_observer",
        executable="estimator_node",
        namespace=LaunchConfiguration("namespace"),
        parameters=settings,
        output="screen",
    )
    return [estimator]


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
