"""From stamped samples, with all their faults, to the uniform steps that the core takes."""
