"""The validation report: one HTML file with no script, which asks nothing of the network."""
