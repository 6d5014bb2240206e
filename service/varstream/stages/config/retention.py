"""How far back the stages can change what they have published."""

from varstream.validation.basel import WINDOW

CORRECTABLE = 10
"""The last closes that can be corrected."""
RESENT = WINDOW + 1
"""The forecasts that a rebuild or a revision sends again: those that a backtest window needs."""
UNIVERSE_DAYS = 1500
"""The days that a universe keeps: a backtest window, and the history behind its forecasts."""
BOOK_DAYS = 2 * RESENT
"""The days of figures that a portfolio keeps: those that can be revised, and a window before."""
