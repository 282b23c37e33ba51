# Tells the node what the robot carries from now on, beyond what its model holds.
float64 mass      # in kg; zero after a release
float64[] centre  # x, y and z in the frame that ~/payload names, in m; empty if unknown
