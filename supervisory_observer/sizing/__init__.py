"""Finds settings with which the paper's policies reach a margin, for one motion and its noise."""
