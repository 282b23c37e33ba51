"""Stamped samples in, estimates out: everything that the node and replay share."""

from .track import Track
from .tracker import Tracker

__all__ = ["Track", "Tracker"]
