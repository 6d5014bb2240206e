"""What every method of measuring a book's risk provides."""

from typing import NamedTuple, Protocol

import numpy as np

from varstream.models.arrays import Flags, Floats

_LARGEST_RETURN = 100.0


class Attribution(NamedTuple):
    marginal: Floats
    """The slope of VaR in each amount."""
    undiversified: float
    """The sum of the positions' own VaRs."""


class Method(Protocol):
    """The distribution of one book's P&L over one horizon."""

    @property
    def volatility(self) -> float | None: ...

    def var(self, confidence: float) -> float: ...

    def es(self, confidence: float) -> float: ...

    def attribution(self, confidence: float) -> Attribution: ...


def gains(returns: Floats, exact: Flags) -> Floats:
    """Return what one unit of money in each position makes."""
    return np.where(exact, np.expm1(np.minimum(returns, _LARGEST_RETURN)), returns)
