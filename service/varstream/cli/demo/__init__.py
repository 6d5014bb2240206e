"""`varstream demo`."""
