"""Lossless packing for stored values that are seldom written."""

import zlib

_WINDOW = -10  # no header; and zlib's usual buffers take longer to set up than a page to pack


def deflate(regular: bytes, noise: bytes = b"", *, repeats: bool = True) -> bytes:
    """Join two parts. The second is left as it is, since it would only spoil the first's codes.

    Without `repeats`, the first is only known to have few distinct bytes.

    >>> inflate(deflate(b"aaaa", b"x7"))
    b'aaaax7'
    """
    strategy = zlib.Z_DEFAULT_STRATEGY if repeats else zlib.Z_HUFFMAN_ONLY
    packer = zlib.compressobj(wbits=_WINDOW, memLevel=5, strategy=strategy)
    return packer.compress(regular) + packer.flush() + noise


def inflate(stored: bytes) -> bytes:
    unpacker = zlib.decompressobj(_WINDOW)
    return unpacker.decompress(stored) + unpacker.unused_data
