"""The model as one C header."""
