"""Plays a log through the live node in simulated time, records the estimates, and stops."""

import os

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from supervisory_observer.ros import launching

OUTPUT = "estimates.db3" if os.environ.get("ROS_DISTRO") == "humble" else "estimates.mcap"
"""Humble's rosbag2 comes without MCAP."""


def finish(event: ProcessExited, context: LaunchContext) -> Shutdown:
    """Only an exception gives the launch a status other than 0."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} failed with status {event.returncode}.")
    return Shutdown()


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    common = {
        "package": "supervisory_observer",
        "namespace": given["namespace"],
        "output": "screen",
    }
    return [Node(**each._asdict(), **common, on_exit=finish) for each in launching.replay(given)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="a bag, or any other log"),
            DeclareLaunchArgument("params_file", default_value=""),
            DeclareLaunchArgument(
                "model_file", default_value="", description="results, a URDF or a MuJoCo file"
            ),
            DeclareLaunchArgument("output", default_value=OUTPUT),
            DeclareLaunchArgument("rate", default_value="1.0"),
            DeclareLaunchArgument("namespace", default_value=""),
            OpaqueFunction(function=nodes),
        ]
    )
