"""A universe's recent returns and covariance matrices, from which portfolios are valued."""
