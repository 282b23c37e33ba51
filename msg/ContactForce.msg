# Where a contact is and how hard it pushes, as far as the joints tell. This is no safety function.
std_msgs/Header header  # the stamp of the latest sample; frame_id is the robot's base
bool active             # false once it has ended
string link             # empty where the joints cannot tell
bool has_force          # false where they cannot tell, and the force is NaN
float64[3] force        # on the robot, in N
