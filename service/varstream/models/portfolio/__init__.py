"""A book's VaR and ES in money, and what each position adds.

A position gains amount * r (RiskMetrics, 1996, equation 4.33) or, where `exact` is true for it,
amount * (exp(r) - 1) (equation 4.32). Either way VaR doubles with the book, so by Euler's theorem
the components, amount * marginal, add up to it.
"""
