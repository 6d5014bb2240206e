"""The history of the risk settings, and what a worker does with its own."""
