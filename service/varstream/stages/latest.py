"""The messages in a stage's `latest` table.

Instruments' messages are stored packed, which keeps a close's write small. Others are plain JSON.
"""

from msgspec import msgpack

from varstream.stages.backtester.encoding import PackedBacktest, encode_backtests
from varstream.stages.forecaster.output.forecasts import PackedForecast, encode_forecasts

_unpack = msgpack.Decoder(PackedForecast | PackedBacktest).decode


def latest_message(value: bytes) -> bytes:
    """Return the JSON, byte for byte as it was published."""
    if value.startswith(b"{"):
        return value
    packed = _unpack(value)
    if isinstance(packed, PackedForecast):
        return encode_forecasts([packed])[0]
    return encode_backtests([packed])[0]
