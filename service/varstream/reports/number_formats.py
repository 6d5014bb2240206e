"""Fractions, amounts and confidences as text."""


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction:.2%}"


def amount(value: float | None, unit: str) -> str:
    """
    >>> amount(0.0123, "log_return"), amount(0.0123, "change")
    ('1.23%', '0.0123')
    """
    if value is None or unit == "log_return":
        return percent(value)
    text = f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"
    return text if unit == "change" else f"{text} {unit}"


def level(confidence: float) -> str:
    """
    >>> level(0.99), level(0.975)
    ('99%', '97.5%')
    """
    return f"{100 * confidence:g}%"
