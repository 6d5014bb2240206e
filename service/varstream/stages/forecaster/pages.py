"""A page of closes as bytes.

The page that is filling is its three columns as they are in memory, since every close writes it.
A full page is written once, and packed: the steps between its days, its kinds and the top bytes
of its values are deflated. The values' other seven bytes are noise, and stay as they are.
"""

from array import array
from collections.abc import Sequence

import numpy as np

from varstream.stages.core.deflate import deflate, inflate

PAGE = 128
"""Closes in a page. Packed, they just fill one of Redis's allocation sizes, of 1,024 bytes."""

Columns = tuple["array[int]", "array[int]", "array[float]"]
"""Days, kinds and values."""

_PLAIN, _PACKED = b"\0", b"\1"
_ROW = np.dtype([("step_and_kind", "<u4"), ("value", ">f8")])
_REGULAR = 5 * PAGE


def encode_page(days: "array[int]", kinds: "array[int]", values: "array[float]") -> bytes:
    if len(days) < PAGE:
        return b"".join((_PLAIN, days, kinds, values))
    rows = np.empty(PAGE, _ROW)
    rows["value"], rows["step_and_kind"] = values, np.diff(days, prepend=0) << 2 | kinds
    planes = rows.view("u1").reshape(PAGE, -1).T.tobytes()
    return _PACKED + deflate(planes[:_REGULAR], planes[_REGULAR:])


def decode_pages(pages: Sequence[bytes]) -> Columns:
    """Only the last page may be plain."""
    days, kinds, values = array("i"), array("B"), array("d")
    if packed := [page[1:] for page in pages if page.startswith(_PACKED)]:
        planes = b"".join(map(inflate, packed))
        cube = np.frombuffer(planes, "u1").reshape(len(packed), -1, PAGE)
        rows = np.ascontiguousarray(cube.transpose(0, 2, 1)).view(_ROW)
        days.frombytes((rows["step_and_kind"] >> 2).cumsum(axis=1, dtype="i").tobytes())
        kinds.frombytes((rows["step_and_kind"] & 3).astype("B").tobytes())
        values.frombytes(rows["value"].astype("d").tobytes())
    if len(packed) < len(pages):
        columns = days, kinds, values
        count, start = len(pages[-1]) // sum(each.itemsize for each in columns), 1
        for column in columns:
            column.frombytes(pages[-1][start : (start := start + count * column.itemsize)])
    return days, kinds, values
