"""Formats that yield named arrays. What the names mean is decided in `columns`."""
