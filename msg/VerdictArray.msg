# The stamp is that of the last sample used.
std_msgs/Header header
Verdict[] verdicts
