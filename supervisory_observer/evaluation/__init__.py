"""Replay of a log, and what is measured on it: errors, convergence and thresholds."""
