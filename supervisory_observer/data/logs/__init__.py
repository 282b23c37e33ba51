"""Bags, CSV and MATLAB files as streams of stamped samples, and back."""
