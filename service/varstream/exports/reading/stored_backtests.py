"""Backtest messages, made again from the scored days that Redis holds."""

from varstream.stages.backtester.backtest import RollingBacktest
from varstream.stages.backtester.encoding import PackedBacktest, encode_backtests


def stored_backtests(
    stored: RollingBacktest, days: range, only_hits: bool = False
) -> dict[int, bytes]:
    """Return them by day."""
    packed = [
        PackedBacktest(
            stored.source, stored.instrument, day, stored.revision, realized, columns, scores
        )
        for day, realized, columns, scores in stored.days.score_again(days, only_hits)
    ]
    messages = encode_backtests(packed) if packed else []
    return {each.day: message for each, message in zip(packed, messages, strict=True)}
