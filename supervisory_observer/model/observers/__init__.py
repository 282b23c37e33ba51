"""The observers that estimate a joint's position and velocity, sample by sample."""
