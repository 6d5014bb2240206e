"""Ranking rival models by their losses."""
