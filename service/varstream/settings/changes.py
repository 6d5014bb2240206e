"""What differs between two sets of risk settings."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, TypedDict


class Change(TypedDict):
    setting: str
    """As a dotted key of TOML."""
    old: Any
    new: Any
    """Either is None if the setting or table is absent on that side."""


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Change]:
    """Compare two results of `RiskConfig.logged`. A table that comes or goes is one change.

    >>> changes({"instruments": {"A.L": {"multiplier": 1}}}, {"instruments": {"A.L": {}}})
    [{'setting': 'instruments."A.L".multiplier', 'old': 1, 'new': None}]
    """
    return list(_compare(old, new, ""))


def _compare(old: Mapping[str, Any], new: Mapping[str, Any], path: str) -> Iterator[Change]:
    for name in {**old, **new}:
        before, after = old.get(name), new.get(name)
        key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from _compare(before, after, f"{path}{key}.")
        elif before != after:
            yield Change(setting=path + key, old=before, new=after)
