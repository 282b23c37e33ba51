"""The estimator, for a real robot."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

CONFIG = Path(__file__).parent.parent / "config" / "real_robot.yaml"


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    settings: list[object] = [LaunchConfiguration("params_file")]
    if given["model_file"]:  # it needs no other configuration, so the default one stays out
        settings = settings * (given["params_file"] != str(CONFIG))
        settings.append({"model_file": str(Path(given["model_file"]).expanduser().resolve())})
    if given["learn"]:
        settings.append({"learn": LaunchConfiguration("learn")})
    if given["use_sim_time"]:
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
            DeclareLaunchArgument(
                "model_file", default_value="", description="results of identify to start from"
            ),
            DeclareLaunchArgument("learn", default_value="", description="false keeps that model"),
            DeclareLaunchArgument("namespace", default_value=""),
            DeclareLaunchArgument(
                "use_sim_time", default_value="", description="if empty, as in params_file"
            ),
            OpaqueFunction(function=nodes),
        ]
    )
