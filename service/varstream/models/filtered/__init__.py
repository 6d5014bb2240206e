"""Models that join a mean, a volatility and a tail, such as `gjr-skewt`."""
