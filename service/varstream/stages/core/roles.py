"""The names of the stages. This module imports nothing, so that `--help` can use it."""

from enum import StrEnum


class Role(StrEnum):
    """In the order in which records flow."""

    FEEDS = "feeds"
    """Maps topics of the firm's own to `returns`. It runs once for each feed that is configured."""
    FORECASTER = "forecaster"
    POSITIONS = "positions"
    """Only passes positions on. A worker with the covariance role has this one too."""
    COVARIANCE = "covariance"
    BACKTESTER = "backtester"
    NOTIFIER = "notifier"
