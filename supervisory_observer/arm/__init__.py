"""A whole arm: its URDF, its rigid-body dynamics and trajectories that excite it."""
