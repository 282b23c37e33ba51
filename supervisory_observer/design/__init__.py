"""Offline design of observer gains. Only `synthesis` imports cvxpy; the node needs none of it."""
