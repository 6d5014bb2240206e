"""What a portfolio's forecast gives towards its capital. The backtester adds the multipliers."""
