"""Presentation of messages and validation results, for the terminal and as an HTML report."""
