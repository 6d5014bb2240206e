"""What a column's name says about the VaR in it."""

import re

_CONFIDENCE = re.compile(
    r"(?<![\d.])(?:0[.,])?(9\d)(?:[.,_]?(\d{1,2}))?(?![\d])(?! ?d(?![a-z])| ?day)"
)
_TAIL_PROBABILITY = re.compile(r"(?<![\d.,])(?:(\d(?:[.,]\d)?|10) ?%|0[.,](0\d{1,2}|10?)(?!\d))")
# Only up to 10 days count as a horizon. More is usually the window of a historical simulation.
_DAYS = re.compile(r"(?<![\d.])(10|[1-9])[ _-]?d(?:ays?)?(?![a-z])", re.I)


def confidence_in(name: str) -> float | None:
    """
    >>> [confidence_in(each) for each in ("VaR99", "var_97.5", "VaR 0.975", "5% VaR", "VaR 90d")]
    [0.99, 0.975, 0.975, 0.95, None]
    """
    if found := _CONFIDENCE.search(name):
        return float(f"0.{found[1]}{found[2] or ''}")
    if not (found := _TAIL_PROBABILITY.search(name)):
        return None
    tail = float(found[1].replace(",", ".")) / 100 if found[1] else float(f"0.{found[2]}")
    return round(1 - tail, 3) if tail else None


def horizon_in(name: str) -> int | None:
    """
    >>> [horizon_in(each) for each in ("VaR 10d 99%", "1-day VaR", "hs_var_250d")]
    [10, 1, None]
    """
    found = _DAYS.search(name)
    return int(found[1]) if found else None


def without_confidence(name: str) -> str:
    return (_CONFIDENCE if _CONFIDENCE.search(name) else _TAIL_PROBABILITY).sub("", name).strip(
        " _-%()"
    ) or name


def contradictions(name: str, confidence: float, horizon: int) -> list[str]:
    """Return warnings where a column's name disagrees with the confidence or horizon in use.

    Each continues a sentence that starts with the column's name.
    """
    found = []
    if confidence_in(name) not in (None, confidence):
        found.append(f"is taken at {confidence}, despite its name")
    if horizon_in(name) not in (None, horizon):
        found.append(f"is taken as a {horizon}-day VaR, despite its name")
    return found
