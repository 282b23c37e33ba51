# The bank of one joint: its parameter samples and how well each explains the data.
std_msgs/Header header
string name
string[] parameter_names
float64[] samples   # one row for each observer, one column for each parameter, row by row
float64[] monitors  # one for each observer; smaller is better, and infinite means diverged
uint32 selected     # the row that the supervisor picked
float64[] lower     # the region being sampled
float64[] upper
uint32 stage        # resamplings so far
