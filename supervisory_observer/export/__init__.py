"""Results into the files that other tools read."""
