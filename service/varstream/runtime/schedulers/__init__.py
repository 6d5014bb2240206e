"""Clerks write into a stage's log what depends on the clock or on a worker's own settings.

The stage then stays a pure function of that log. Each such record is harmless when repeated.
"""
