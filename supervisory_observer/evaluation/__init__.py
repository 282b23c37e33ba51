"""Simulation, replay, metrics and the report."""
