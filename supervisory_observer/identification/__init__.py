"""From whole logs to a model: a first configuration, and the best estimate."""
