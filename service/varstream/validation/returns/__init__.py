"""Studies of the returns themselves, with no VaR model."""
