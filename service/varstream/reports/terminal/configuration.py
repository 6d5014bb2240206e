"""The risk settings and their changes, as `varstream config` prints them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import tomli_w

from varstream.reports.terminal.message_lines import printable
from varstream.settings.changes import Change

_SHORT_LIST = 6  # a longer one is shown by the items that come and go
_MOST_NAMED = 5


def heading(version: Mapping[str, Any]) -> str:
    """Say when and how a version was applied."""
    how = f"by {version['author'] or 'someone'}, with `varstream {version['source']}`"
    if version["source"] in (None, "recovered"):
        how = "recovered from the service's state"
    return printable(f"Version {version['version']}, {version['time'] or 'time unknown'}, {how}")


def change_line(change: Change) -> str:
    setting, old, new = change["setting"], change["old"], change["new"]
    if old is None:
        return printable(f"+ {setting} = {_value(new)}")
    if new is None:
        return printable(f"- {setting} = {_value(old)}")
    if isinstance(old, list) and isinstance(new, list) and max(len(old), len(new)) > _SHORT_LIST:
        sides = ("adds", _only_in(new, old)), ("removes", _only_in(old, new))
        parts = [f"{verb} {_value(items)}" for verb, items in sides if items]
        return printable(f"~ {setting}: {', '.join(parts) or 'another order'}")
    return printable(f"~ {setting}: {_value(old)} -> {_value(new)}")


def as_toml(shown: Mapping[str, Any]) -> str:
    """Write a version as a file that `config apply` takes, below the history as comments."""
    lines = [f"Version {shown['version']} of the risk settings. In force: {shown['in_force']}.", ""]
    for each in reversed(shown["history"]):
        names = [change["setting"] for change in each["changes"]]
        more = [f"{len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
        changed = f": {', '.join(names[:_MOST_NAMED] + more)}" if names else ""
        lines.append(heading(each) + changed)
    comments = "".join(f"# {line}".rstrip() + "\n" for line in lines)
    settings = {name: value for name, value in shown["settings"].items() if value != {}}
    return f"{comments}\n{tomli_w.dumps(_without_nulls(settings))}"


def _only_in(items: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    known = set(others)
    return [item for item in items if item not in known]


def _value(value: Any) -> str:
    return json.dumps(_without_nulls(value), ensure_ascii=False)


def _without_nulls(value: Any) -> Any:
    """TOML has no null: such a setting is left out."""
    if isinstance(value, dict):
        return {name: _without_nulls(each) for name, each in value.items() if each is not None}
    return value
