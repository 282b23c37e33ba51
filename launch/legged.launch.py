"""The estimator for a legged robot: it identifies that, and publishes the forces on its feet."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from supervisory_observer.ros import launching

OPTIONAL = {
    "topic": "the joints' topic; by default joint_states, or else Unitree's lowstate",
    "imu_topic": "by default one of a usual name, such as imu/data, or the only one",
    "imu": "the IMU's link or site; by default the frame that its messages name",
    "results_file": "where the service ~/save writes",
    "learn": "false keeps the model as it is",
    "params_file": "any further settings",
    "use_sim_time": "if empty, as in params_file",
    "namespace": "that of the robot's topics",
}


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    common = {
        "package": "supervisory_observer",
        "namespace": given["namespace"],
        "output": "screen",
    }
    return [Node(**command._asdict(), **common) for command in launching.legged(given)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("model_file", description="results, a URDF or a MuJoCo file"),
            *(
                DeclareLaunchArgument(name, default_value="", description=description)
                for name, description in OPTIONAL.items()
            ),
            OpaqueFunction(function=nodes),
        ]
    )
