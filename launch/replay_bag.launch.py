"""Plays a log through the live node in simulated time, records the estimates, and stops."""

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    bag, params_file, output, rate, namespace = map(
        LaunchConfiguration, ("bag", "params_file", "output", "rate", "namespace")
    )
    options = ["--config", params_file, "--record", output, "--rate", rate, "--wait", "120"]
    common = {"package": "supervisory_observer", "namespace": namespace, "output": "screen"}
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="a bag, or any other log"),
            DeclareLaunchArgument("params_file"),
            DeclareLaunchArgument("output", default_value="estimates.mcap"),
            DeclareLaunchArgument("rate", default_value="1.0"),
            DeclareLaunchArgument("namespace", default_value=""),
            Node(
                executable="estimator_node",
                parameters=[params_file, {"use_sim_time": True}],
                on_exit=Shutdown(),
                **common,
            ),
            Node(
                executable="supervisory-observer",
                arguments=["play", bag, *options],
                on_exit=Shutdown(),
                **common,
            ),
        ]
    )
