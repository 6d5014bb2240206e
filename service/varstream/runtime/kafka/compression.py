"""Decompressing a record batch into a buffer of fixed size. aiokafka's own codecs have no limit."""

import mmap
from collections.abc import Iterator

import cramjam

LARGEST_BATCH = 32 << 20
"""Bytes after decompression: 32 times Kafka's default limit, which applies before it."""

_GZIP, _SNAPPY, _LZ4, _ZSTD = 1, 2, 3, 4
_STREAM_CODECS = {_GZIP: cramjam.gzip, _LZ4: cramjam.lz4, _ZSTD: cramjam.zstd}
_XERIAL_MAGIC, _XERIAL_HEADER_BYTES = b"\x82SNAPPY\x00", 16


class BatchTooLargeError(Exception):
    """The batch expands to more than LARGEST_BATCH."""


class Decompressor:
    def __init__(self) -> None:
        # An anonymous map takes memory only as far as it has been written.
        self._buffer = memoryview(mmap.mmap(-1, LARGEST_BATCH))

    def decompress(self, codec: int, data: bytes) -> memoryview:
        """Return a view that is valid until the next call. Damaged data raises a ValueError."""
        try:
            if codec == _SNAPPY:
                return self._buffer[: self._snappy(data)]
            if codec not in _STREAM_CODECS:
                raise ValueError(f"there is no compression type {codec}")
            return self._buffer[: _STREAM_CODECS[codec].decompress_into(data, self._buffer)]
        except cramjam.DecompressionError as error:
            if "failed to write whole buffer" in str(error):
                raise BatchTooLargeError from None
            raise ValueError(str(error)) from None

    def _snappy(self, data: bytes) -> int:
        size = 0
        for block in _snappy_blocks(data):
            if size + cramjam.snappy.decompress_raw_len(block) > LARGEST_BATCH:
                raise BatchTooLargeError
            size += cramjam.snappy.decompress_raw_into(block, self._buffer[size:])
        return size


def _snappy_blocks(data: bytes) -> Iterator[bytes]:
    """librdkafka sends one block. Java's xerial library sends several, each after its length."""
    if not data.startswith(_XERIAL_MAGIC):
        yield data
        return
    end = _XERIAL_HEADER_BYTES
    while end < len(data):
        start = end + 4
        end = start + int.from_bytes(data[end:start])
        yield data[start:end]
