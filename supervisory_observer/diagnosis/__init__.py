"""From a fit to what the user reads: intervals, statuses and advice."""
