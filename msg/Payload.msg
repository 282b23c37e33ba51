# What the robot carries, beyond what its model holds. This is no safety function.
std_msgs/Header header   # the stamp of the latest sample; frame_id is the link that carries it
bool carried             # if false, the mass is zero and the centre NaN
bool told                # whether a KnownPayload gave it, and not the joints' efforts
float64 mass             # in kg; negative if the robot has put down a part of its model
float64 mass_lower       # the ends of its 95 % interval
float64 mass_upper
float64[3] centre        # of mass, in the link's frame, in m
float64[3] centre_lower
float64[3] centre_upper
