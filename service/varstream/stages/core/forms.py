"""JSON that differs from one message to the next only in its numbers.

Filling in a form takes a fifth of the time of making the same text from dicts.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
import orjson
from numpy.typing import NDArray

from varstream.models.arrays import Floats
from varstream.models.jit.decorators import compiled, inlined

GAP = b"\0"
"""Where a number goes. JSON never has this byte."""
LONGEST_NUMBER = 24
"""In bytes, as in -2.2250738585072014e-308."""

_Bytes = NDArray[np.uint8]
_Indices = NDArray[np.int64]
_COMMA, _BRACKET = b",]"


class Form:
    """
    >>> form = Form(b"a=\\0 b=\\0;", columns=[1, 0])
    >>> [bytes(text) for text in form.fill(np.array([[0.5, 2], [np.nan, -1e-9]]))]
    [b'a=2.0 b=0.5;', b'a=-1e-9 b=null;']
    """

    def __init__(self, text: bytes, columns: Sequence[int]) -> None:
        """`columns` says where in a row each gap's number is."""
        pieces = text.split(GAP)
        self._text = np.frombuffer(b"".join(pieces), np.uint8)
        self._cuts = np.array([0, *accumulate(map(len, pieces))])
        self._columns, self._width = np.array(columns, np.int64), max(columns, default=0) + 1

    def fill(self, table: Floats) -> list[memoryview]:
        """Return a copy for each row, with its numbers as orjson writes them."""
        if table.shape[1] < self._width:  # the compiled loop checks no index
            raise ValueError("the table lacks a column of the form")
        numbers = orjson.dumps(table.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
        texts, ends = _fill(
            self._text, self._cuts, self._columns, np.frombuffer(numbers, np.uint8), *table.shape
        )
        view = texts.data
        return [view[start:end] for start, end in pairwise(ends.tolist())]


@compiled
def _fill(
    text: _Bytes, cuts: _Indices, columns: _Indices, numbers: _Bytes, rows: int, width: int
) -> tuple[_Bytes, _Indices]:
    texts = np.empty(rows * (len(text) + LONGEST_NUMBER * len(columns)), np.uint8)
    ends, starts = np.zeros(rows + 1, np.int64), np.ones(width + 1, np.int64)
    at = 0
    for row in range(rows):
        starts[0] = starts[width]
        for column in range(width):
            read = starts[column]
            while numbers[read] != _COMMA and numbers[read] != _BRACKET:
                read += 1
            starts[column + 1] = read + 1
        for gap, column in enumerate(columns):
            at = _copy(text, cuts[gap], cuts[gap + 1], texts, at)
            at = _copy(numbers, starts[column], starts[column + 1] - 1, texts, at)
        ends[row + 1] = at = _copy(text, cuts[-2], cuts[-1], texts, at)
    return texts, ends


@inlined
def _copy(source: _Bytes, start: int, end: int, target: _Bytes, at: int) -> int:
    for step in range(end - start):  # unsigned, or numba would look for negative indices
        target[np.uint64(at + step)] = source[np.uint64(start + step)]
    return at + end - start
