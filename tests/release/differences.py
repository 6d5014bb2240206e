"""Where today's messages differ from the release's on purpose, each with its reason.

A book now has its own calendar, and a position with a short history no longer stops its scoring.
So the books that are compared hold instruments with no holidays, which all start together.
"""

GAINED_FIELDS = {
    "side": "of a score in the commands' output",
    "proxied": "the share of a book that rests on proxies or on the default",
    "scored": "a day on which a holiday left a hedge open",
    "oldest_price": "of a portfolio's intraday message",
    "measure": "what a limit is on",
    "reminder": "marks the daily limit_breach of a standing breach",
    "portfolios": "the summaries in the output of `backtest --json`",
    # On the internal topic `universes`:
    "price": "a member's closing price, to value quantities",
    "quantities": "beside positions",
    **dict.fromkeys(
        (
            "parent",
            "es_limit",
            "loss_limit",
            "warn_at",
            "instruments",
            "portfolio_models",
            "multiscale",
        ),
        "settings in a definition's terms",
    ),
}
_NEW_KINDS = {
    **dict.fromkeys(("limit_warning", "limit_cleared", "limit_unchecked"), "a limit's life cycle"),
    **dict.fromkeys(("prices", "bars", "grace"), "what a universe needs to value live books"),
}


def is_new(message):
    return (message.get("retracted_kind") or message.get("kind")) in _NEW_KINDS


def is_sent_again_after_an_upgrade(message):
    """A member sends its history again, with prices. The universe takes the returns as a repeat."""
    return message.get("kind") == "returns" and not message["supersedes_from"]


def is_corrected(message, field):
    # One scenario's loss jumped from day to day, so these are now smoothed.
    return message.get("model") == "ewma-fhs" and field in ("marginal", "component")
