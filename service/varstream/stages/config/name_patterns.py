"""Name patterns, in which `*` matches any text and every other character is literal."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase


def matches(name: str, patterns: Iterable[str]) -> bool:
    """
    >>> matches("EUR[1]USD", ["GBP*", "EUR[1]*"]), matches("EUR1USD", ["EUR[1]*"])
    (True, False)
    """
    return any(fnmatchcase(name, _escape(pattern)) for pattern in patterns)


def closest(name: str, patterns: Collection[str]) -> str | None:
    """Return the name if it is listed, or else the matching pattern with the most literal text.

    >>> closest("EURUSD", ["*", "EUR*", "*SD"])
    'EUR*'
    """
    if name in patterns:
        return name
    matching = [each for each in patterns if "*" in each and matches(name, [each])]
    return max(matching, key=lambda each: (len(each) - each.count("*"), each), default=None)


def _escape(pattern: str) -> str:
    return pattern.replace("[", "[[]").replace("?", "[?]")
