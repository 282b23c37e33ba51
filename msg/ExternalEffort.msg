# What acts on the joints from outside, by the model. This is no safety function.
std_msgs/Header header  # the instant that the values are of
string[] name
float64[] effort        # positive where it pushes the joint forwards; NaN without data
float64[] band          # the model's own errors may explain an effort of up to this size
bool[] in_contact
