# One sample of a model's inputs or outputs, in the order that the model lists them.
std_msgs/Header header
float64[] values
