"""Robot joints, revolute or prismatic, in SI units."""
