"""What a fit gives, or why it gave nothing."""

import math
from dataclasses import dataclass
from typing import Any

from varstream.models.arrays import Floats, mean_square
from varstream.models.settings import FEWEST_RETURNS


class FitError(Exception):
    """The returns do not determine the model's parameters."""


@dataclass(frozen=True)
class Estimate:
    """Maximum-likelihood parameters, in the unit of the returns.

    A standard error is None where the usual theory does not give one: for a parameter at a
    bound, or where the likelihood is flat.
    """

    parameters: dict[str, float]
    standard_errors: dict[str, float | None]
    log_likelihood: float
    observations: int

    def summary(self) -> dict[str, Any]:
        scores = {"log_likelihood": self.log_likelihood, "aic": self.aic, "bic": self.bic}
        fitted = {"parameters": self.parameters, "standard_errors": self.standard_errors}
        return {"observations": self.observations, **fitted, **scores}

    @property
    def aic(self) -> float:
        """2 k - 2 ln L (Akaike, 1974)."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """k ln n - 2 ln L (Schwarz, 1978)."""
        return len(self.parameters) * math.log(self.observations) - 2 * self.log_likelihood


def unit_of(returns: Floats) -> float:
    """Return the root mean square, in which fits measure so that the returns' unit drops out."""
    if len(returns) < FEWEST_RETURNS:
        raise FitError(f"it needs {FEWEST_RETURNS} returns and has {len(returns)}")
    unit = math.sqrt(mean_square(returns))
    if unit < 1e-100:
        raise FitError("the returns are all zero")
    return unit
