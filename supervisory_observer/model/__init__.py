"""Joints and arms: their terms, their links and their observers, in SI units."""
