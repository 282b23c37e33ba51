"""What a notebook calls: `identify`, and the `Results` that it returns."""
