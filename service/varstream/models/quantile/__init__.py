"""Models that estimate the quantile itself, with no volatility. One a module."""
