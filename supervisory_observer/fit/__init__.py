"""The fit: a pure function from data, a robot and a prior to values with their covariance."""
