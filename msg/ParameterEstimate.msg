uint8 UNCERTAIN=0   # the data does not pin the value down yet
uint8 IDENTIFIED=1
uint8 AT_BOUND=2    # the data points to a bound, or beyond it

string name
float64 value
# A 95 % interval. Under the static, dynamic and direct policies, the edges of the sampled set.
float64 lower
float64 upper
uint8 status
