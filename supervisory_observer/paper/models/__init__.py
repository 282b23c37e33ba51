"""The models: each one's parameters, dynamics and observer."""
