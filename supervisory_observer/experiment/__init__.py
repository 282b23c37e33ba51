"""Plans a motion that shows the parameters of a robot."""
