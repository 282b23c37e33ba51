"""Turns a fit into what the user reads: intervals, statuses and advice."""
