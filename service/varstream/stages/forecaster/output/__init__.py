"""The forecaster's messages."""
