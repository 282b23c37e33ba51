uint8 NO_DATA=0        # nothing usable has arrived, or it has stopped and the values are stale
uint8 OK=1
uint8 CONVERGING=2
uint8 NO_EXCITATION=3  # the motion cannot show some of the parameters
uint8 POOR_FIT=4       # the model does not explain the data

string name
uint8 status
uint64 steps  # consumed so far
ParameterEstimate[] parameters
string[] state_names
float64[] state
