"""The messages in a stage's `latest` table.

Instruments' messages are stored packed, which keeps a close's write small. Others are plain JSON.
"""

from msgspec import msgpack

from varstream.stages.backtester.encoding import PackedBacktest, encode_backtest
from varstream.stages.forecaster.output.forecasts import PackedForecast, encode_forecast

_unpack = msgpack.Decoder(PackedForecast | PackedBacktest).decode


def latest_message(value: bytes) -> bytes:
    """Return the JSON, byte for byte as it was published."""
    if value.startswith(b"{"):
        return value
    packed = _unpack(value)
    return (
        encode_forecast(packed) if isinstance(packed, PackedForecast) else encode_backtest(packed)
    )
