# The wrench at a link that best explains the external efforts. This is no safety function.
std_msgs/Header header  # the instant that it is of; frame_id is the link
float64[3] force        # in N
float64[3] torque       # about the link's origin, in N m
float64[36] covariance  # of the force and then the torque, row by row
