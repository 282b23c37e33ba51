"""A stored model at work on a live robot: external efforts, contacts, wear and further learning."""
