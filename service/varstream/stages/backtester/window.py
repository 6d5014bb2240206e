"""One column's hits and losses, and what its last 250 scored days say of it.

A day's terms are rounded, and summed exactly, so that adding and taking off days in O(1) ends with
the same bits as any other way to the same window. A hit's terms keep single precision. The small
check loss of any other day keeps only 16 bits, since those days are most of what is stored.
"""

import math
import struct
from array import array
from operator import getitem
from typing import Any

from varstream.models.fitting.quantile_regression import check_losses
from varstream.stages.backtester.scored import LARGEST, Column, single
from varstream.validation import basel
from varstream.validation.backtests.coverage import coverage
from varstream.validation.basel import WINDOW
from varstream.validation.hits import Hits, is_hit
from varstream.validation.losses import magnitude_losses, z2

Result = dict[str, Any]

HIT = 255
"""The exponent that marks a hit, since no finite loss has it."""
_TERMS = struct.Struct("fff")
"""A hit's check loss, its magnitude loss (negated if it had no ES), and its loss over ES."""
HIT_SIZE = _TERMS.size

_DIGITS = b"0" * HIT + b"1"
_SINGLE, _BITS = struct.Struct("<f"), struct.Struct("<I")
_WHOLE = 2.0**149  # makes a whole number of any single-precision one
_WHOLES = [
    list(range(0, 256 << 15, 1 << 15)),
    *(list(range(256 << shift, 512 << shift, 1 << shift)) for shift in range(15, 14 + HIT)),
    [0],
]
"""A shortened loss times `_WHOLE`, by exponent and mantissa. A hit's is counted apart."""


class Window:
    """The days are numbered from `first`, and reach a window behind any that can be revised."""

    def __init__(self, column: Column, first: int, saved: int) -> None:
        self._model, self._confidence = column
        self.first, self.saved = first, saved
        """The days from `saved` on are yet to be stored."""
        self.exponents, self.mantissas = bytearray(), bytearray()
        """Of each day's check loss."""
        self.hits = bytearray()
        """The terms of each hit."""
        self._summary: Result = {}
        """What only hits change. Empty until the days have been counted."""
        self._quiet = self._hit_checks = 0
        """The window's check losses times `_WHOLE`: of the days without a hit, and of the hits."""

    @property
    def end(self) -> int:
        return self.first + len(self.exponents)

    def part(self, first: int, end: int) -> tuple[bytearray, bytearray, bytearray]:
        """Return the exponents, mantissas and hits of these days, as far as they are held."""
        start = first - self.first if first > self.first else 0
        stop = end - self.first if end > self.first else 0
        exponents = self.exponents[start:stop]
        before = self.exponents.count(HIT, 0, start) * HIT_SIZE
        hits = self.hits[before : before + exponents.count(HIT) * HIT_SIZE]
        return exponents, self.mantissas[start:stop], hits

    def keep(self, first: int, end: int) -> None:
        if end < self.end or end - first < WINDOW:
            self._summary = {}
        self.exponents, self.mantissas, self.hits = self.part(first, end)
        self.first, self.saved = first, min(self.saved, end)

    def score(self, realized: float, var: float, es: float, scale: float) -> tuple[str, Result]:
        """Add a day, and return the zone before it and its result. An ES of zero is none."""
        zone = (self._summary or self._count())["zone"]
        check, exponents = check_losses(realized, var, self._confidence), self.exponents
        if hit := is_hit(realized, var):
            magnitude = magnitude_losses(realized, var, scale)
            terms = (check, magnitude, -realized / es) if es > 0 else (check, -magnitude, 0.0)
            self.hits += _TERMS.pack(*map(single, terms))
        exponent, mantissa = (HIT, 0) if hit else _shortened(check)
        exponents.append(exponent)
        self.mantissas.append(mantissa)
        self._quiet += _WHOLES[exponent][mantissa]
        if was_full := len(exponents) > WINDOW:
            self._quiet -= _WHOLES[exponents[~WINDOW]][self.mantissas[~WINDOW]]
        # A full window's counts stand unless the pair of days that enters or leaves has a hit.
        if hit or not was_full or HIT in (exponents[-2], exponents[-WINDOW], exponents[~WINDOW]):
            self._summarise()
        return zone, self.result(var, es)

    def result(self, var: float, es: float) -> Result:
        """Return the newest day's row of a backtest."""
        result = (self._summary or self._count()).copy()
        result["var"] = var
        result["check_loss"] = (self._quiet + self._hit_checks) / _WHOLE / (result["window"] or 1)
        if es <= 0:
            result["z2"] = None
        return result

    def _count(self) -> Result:
        """Go through the whole window, which only a restart or a revision calls for."""
        rows = map(_WHOLES.__getitem__, self.exponents[-WINDOW:])
        self._quiet = sum(map(getitem, rows, self.mantissas[-WINDOW:]))
        return self._summarise()

    def _summarise(self) -> Result:
        digits = self.exponents[-WINDOW:].translate(_DIGITS)
        confidence, hits = self._confidence, Hits(int(digits or b"0", 2), len(digits))
        days, exceptions = hits.days, hits.exceptions
        tests = coverage(days, exceptions, hits.transitions, confidence)
        terms = array("f", self.hits[len(self.hits) - exceptions * HIT_SIZE :])
        checks, magnitudes, ratios = terms[::3], terms[1::3], terms[2::3]
        has_es = days and min(magnitudes, default=1) > 0
        self._hit_checks = sum([int(check * _WHOLE) for check in checks])
        self._summary = {
            "model": self._model,
            "confidence": confidence,
            "var": None,
            "hit": bool(hits.bits & 1),
            "window": days,
            "exceptions": exceptions,
            "zone": basel.zone(exceptions, confidence),
            "multiplier": basel.multiplier(exceptions, confidence),
            "kupiec_p": tests.kupiec.p_value,
            "independence_p": tests.independence.p_value,
            "conditional_p": tests.conditional.p_value,
            "check_loss": None,
            "magnitude_loss": math.fsum(map(abs, magnitudes)),
            "z2": z2(math.fsum(ratios), days, confidence) if has_es else None,
        }
        return self._summary


def _shortened(loss: float) -> tuple[int, int]:
    """Return the exponent and eight rounded bits of the mantissa, in single precision.

    >>> shortened = map(_shortened, (0.0, 0.75, 1 + 3 / 1024, 2.0**-130))
    >>> [_WHOLES[exponent][mantissa] / _WHOLE for exponent, mantissa in shortened]
    [0.0, 0.75, 1.00390625, 7.346839692639297e-40]
    """
    (bits,) = _BITS.unpack(_SINGLE.pack(loss if loss < LARGEST else LARGEST))
    bits += 1 << 14
    return bits >> 23 & 255, bits >> 15 & 255
