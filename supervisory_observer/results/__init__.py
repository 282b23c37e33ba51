"""The effort that results predict, at an instant or along a log."""
