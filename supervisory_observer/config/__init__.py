"""The configuration: one schema for the node, the commands and the docs, and its loading."""
