"""The messages of controllers and vendors as batches. Bags and the node share this package."""
