"""The simulator and the estimator, by default for a simulated joint."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

CONFIG = Path(__file__).parent.parent / "config" / "simulated_joint.yaml"


def nodes(context: LaunchContext) -> list[Node]:
    settings = [LaunchConfiguration("params_file")]
    if context.launch_configurations["use_sim_time"]:
        settings.append({"use_sim_time": LaunchConfiguration("use_sim_time")})
    return [
        Node(
            package="supervisory_observer",
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=settings,
            output="screen",
        )
        for executable in ("simulator_node", "estimator_node")
    ]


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
