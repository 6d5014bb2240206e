"""Formatting of counts, lists and quoted cells for error messages and notes."""

from collections.abc import Iterable

_MOST_LISTED = 8


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(cell: str) -> str:
    """Quote a cell for a message, cut to 40 characters."""
    return repr(cell.strip()[:40])


def listed(items: Iterable[str]) -> str:
    """
    >>> listed("abcdefghij")
    'a, b, c, d, e, f, g, h and 2 more'
    """
    every = list(items)
    more = f" and {len(every) - _MOST_LISTED:,} more" if len(every) > _MOST_LISTED else ""
    return ", ".join(every[:_MOST_LISTED]) + more


def line_ranges(lines: Iterable[int]) -> str:
    """
    >>> line_ranges([1, 2, 3, 9]), line_ranges([4])
    ('lines 1-3, 9', 'line 4')
    """
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][1] + 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    text = listed(str(first) if first == last else f"{first}-{last}" for first, last in runs)
    return f"line {text}" if text.isdigit() else f"lines {text}"
