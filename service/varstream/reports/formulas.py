"""Keeping a spreadsheet from running a name in a CSV file as a formula."""

from typing import Any

_FORMULA_STARTS = tuple("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")


def escape_formula(value: Any) -> Any:
    """
    >>> escape_formula("=1+1"), escape_formula("SPX"), escape_formula(-1.5)
    ("'=1+1", 'SPX', -1.5)
    """
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
        else value
    )
