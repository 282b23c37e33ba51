"""The method: a bank of observers, the supervisor and the policies that sample parameters."""
