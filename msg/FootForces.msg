# The force of the ground on each foot, by the model. This is no safety function.
std_msgs/Header header  # the instant that the values are of
string[] link
bool[] in_contact       # a foot that is not in contact has no force
float64[] force_x       # in N; x and y are level, and turn as those of the IMU's orientation do
float64[] force_y
float64[] force_z       # against gravity
