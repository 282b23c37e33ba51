"""From log formats to a `Recording`, and from that to `Trajectory` objects on an even grid."""
