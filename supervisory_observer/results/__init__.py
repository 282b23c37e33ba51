"""Results: their files, the effort that they predict, and the error to expect of it."""
