# A contact has begun, has reached another joint or has ended. This is no safety function.
std_msgs/Header header  # the stamp of the sample with which this became known
bool active             # false once it has ended
float64 duration        # from the sample at which it was first reported, in s
string[] joints
float64[] peak_effort   # the greatest external effort on each so far
float64 latency         # from that sample's stamp to publishing, by the node's clock, in s
