"""The signals that belong to no joint: those of an IMU, and those of the links that touch.

They travel like a joint's signals, with `imu` or the link's name in place of the joint's.
"""

IMU = "imu"
ORIENTATION = tuple(f"orientation_{axis}" for axis in "wxyz")
"""The quaternion that turns the IMU's frame into a world whose z is up."""
ANGULAR_VELOCITY = tuple(f"angular_velocity_{axis}" for axis in "xyz")
"""In rad/s, along the IMU's own axes."""
LINEAR_ACCELERATION = tuple(f"linear_acceleration_{axis}" for axis in "xyz")
"""In m/s^2, along the IMU's own axes. At rest it is 9.81 upwards, as in `sensor_msgs/Imu`."""
OF_THE_IMU = (*ORIENTATION, *ANGULAR_VELOCITY, *LINEAR_ACCELERATION)
CONTACT = "contact"
"""1 while the link touches the ground, and otherwise 0."""
FOOT_FORCE = "force_z"
"""A foot's force sensor, in any unit. It only stands in for `CONTACT`."""
OF_A_FOOT = (CONTACT, FOOT_FORCE)
BODY_SIGNALS = frozenset((*OF_THE_IMU, *OF_A_FOOT))
