"""Portfolios: their positions, their risk and their limits."""
