"""The simulator and the estimator, for the case study of the paper."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription

from launch import LaunchDescription

HERE = Path(__file__).parent
CONFIG = HERE.parent / "config" / "paper_example.yaml"


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=str(CONFIG)),
            DeclareLaunchArgument("namespace", default_value=""),
            DeclareLaunchArgument(
                "use_sim_time", default_value="", description="if empty, as in params_file"
            ),
            IncludeLaunchDescription(str(HERE / "simulated_joint.launch.py")),
        ]
    )
