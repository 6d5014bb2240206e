"""Checks of the servers and settings, for `varstream doctor` and for a worker that starts."""
