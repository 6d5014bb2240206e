"""The numerical methods that fits share."""
