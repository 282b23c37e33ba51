"""Plays a log through the live node in simulated time, records the estimates, and stops."""

import os

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

OUTPUT = "estimates.db3" if os.environ.get("ROS_DISTRO") == "humble" else "estimates.mcap"
"""Humble's rosbag2 comes without MCAP."""


def finish(event: ProcessExited, context: LaunchContext) -> Shutdown:
    """Only an exception gives the launch a status other than 0."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} failed with status {event.returncode}.")
    return Shutdown()


def generate_launch_description() -> LaunchDescription:
    bag, params_file, output, rate, namespace = map(
        LaunchConfiguration, ("bag", "params_file", "output", "rate", "namespace")
    )
    options = ["--config", params_file, "--record", output, "--rate", rate, "--wait", "120"]
    common = {
        "package": "supervisory_observer",
        "namespace": namespace,
        "output": "screen",
        "on_exit": finish,
    }
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="a bag, or any other log"),
            DeclareLaunchArgument("params_file"),
            DeclareLaunchArgument("output", default_value=OUTPUT),
            DeclareLaunchArgument("rate", default_value="1.0"),
            DeclareLaunchArgument("namespace", default_value=""),
            Node(
                executable="estimator_node",
                parameters=[params_file, {"use_sim_time": True}],
                **common,
            ),
            Node(
                executable="supervisory-observer",
                arguments=["play", bag, *options],
                **common,
            ),
        ]
    )
