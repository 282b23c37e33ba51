# How far the model of one joint can be trusted as a whole.
string name
bool usable             # the held-out error is small, on motion varied enough for that to count
float64 held_out_error  # on motion that the fit did not see, as a fraction; NaN until it is known
string[] terms          # those in the model
string advice
