"""Stamped samples in, estimates out: everything that the node and `replay` share."""
