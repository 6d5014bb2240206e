"""Where today's messages differ from the release's on purpose, each with its reason.

A book now has its own calendar, and a position with a short history no longer stops its scoring.
So the books that are compared hold instruments with no holidays, which all start together.
"""

GAINED_FIELDS = {
    "side": "of a score in the commands' output",
    "proxied": "the share of a book that rests on proxies or on the default",
    "scored": "a day on which a holiday left a hedge open",
    "oldest_price": "of a portfolio's intraday message",
    "omitted": "the models that have no figure yet",
    "data_quality": "the faults of a feed",
    "measure": "what a limit is on",
    "reminder": "marks the daily limit_breach of a standing breach",
    "var_change": "why a book's VaR has changed",
    "portfolios": "the summaries in the output of `backtest --json`",
    **dict.fromkeys(
        ("worst_days", "worst_spans", "averaged_days", "exceptions", "stressed_reason"),
        "stress tests, and what a capital charge rests on",
    ),
    **dict.fromkeys(
        (
            "stressed_var",
            "average_stressed_var",
            "stressed_es",
            "stressed_from",
            "stressed_to",
            "history_from",
            "stressed_proxied",
            "frtb",
            "charge_with_stress",
            "frtb_charge",
        ),
        "stressed capital",
    ),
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
            "scenarios",
            "kept_days",
            "stress_limit",
            "stale_after",
            "gap_after",
            "stressed_period",
            "reverse_loss",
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


def is_corrected(found, field):
    # An old close can now be changed without a reset, and the cause says how.
    if field == "cause" and "`restate` record" in found["cause"]:
        return True
    # The 60-day mean took in the warm-up's guesses, and a desk passed its test on its first day.
    if "averaged_days" in found and field in ("average_var", "charge", "desk_passes"):
        return (found.get("exceptions") or {}).get("days") != 250
    if field == "desk_passes":  # also where the release made the forecast, before it was killed
        return found["desk_passes"] is None
    # One scenario's loss jumped from day to day, so these are now smoothed.
    return found.get("model") == "ewma-fhs" and field in ("marginal", "component")
