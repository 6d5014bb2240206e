"""What one day costs a forecast; lower is better. All but the last two take numbers or arrays.

The check loss is in `models.quantile_regression`, since models are fitted by it.
"""

from typing import Any

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.jit.decorators import jitable
from varstream.validation.hits import is_hit


def lopez_scale(unit: str) -> float:
    """Returns count in percent, as in the paper: in decimals, a hit's size would add nothing."""
    return 100.0 if unit == "log_return" else 1.0


@jitable
def magnitude_losses(realized: Any, var: Any, scale: float = 1.0) -> Any:
    """Return 1 + (loss - VaR)^2 on a hit, and otherwise 0 (Lopez, 1998)."""
    excess = scale * (realized + var)
    return is_hit(realized, var) * (1 + excess * excess)


@jitable
def z2(ratios: Any, days: int, confidence: float) -> Any:
    """Return Z2 = 1 - the sum of loss / ES over the hits / (T p) (Acerbi and Szekely, 2014)."""
    return 1 - ratios / (days * (1 - confidence))


def joint_losses(realized: Floats, var: Floats, es: Floats, confidence: float) -> Floats:
    """Return FZ0 = hit (loss - VaR) / (p ES) + VaR / ES + ln ES - 1, for a positive ES.

    The true VaR and ES minimise it together (Patton, Ziegel and Chen, 2019, equation 6).
    """
    excess = np.maximum(-realized - var, 0)
    return np.asarray((excess / (1 - confidence) + var) / es + np.log(es) - 1)


def qlike_losses(realized: Floats, volatility: Floats) -> Floats:
    """Return ln h + r^2 / h, for a positive variance h (Patton, 2011)."""
    return np.asarray(2 * np.log(volatility) + np.square(realized / volatility))
