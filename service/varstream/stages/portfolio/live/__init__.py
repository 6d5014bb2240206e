"""Portfolios during the day: when each can be valued, and what it then publishes."""
