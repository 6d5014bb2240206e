"""Bars: the open day of an instrument, until it becomes a close."""
