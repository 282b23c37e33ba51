"""Designs observer gains with the linear matrix inequality of the paper."""
