"""Statistical tests of one model's VaR and ES."""
