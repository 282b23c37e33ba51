"""A model under its position controller: simulated from set points, and fitted to the positions."""
