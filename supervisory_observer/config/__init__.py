"""One schema for the node, the commands and the reference page, and how files become it."""
