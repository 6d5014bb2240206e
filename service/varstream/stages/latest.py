"""The messages in a stage's `latest` table.

Instruments' messages are stored packed, which keeps a close's write small. Others are plain JSON.
"""

from msgspec import msgpack

from varstream.stages.backtester.encoding import PackedBacktest, encode_backtest

_unpack = msgpack.Decoder(PackedBacktest).decode


def latest_message(value: bytes) -> bytes:
    """Return the JSON, byte for byte as it was published."""
    return value if value.startswith(b"{") else encode_backtest(_unpack(value))
