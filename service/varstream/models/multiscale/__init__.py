"""`multiscale`: VaR as a weighted sum of recent, medium and long-run averages, with no fit."""
