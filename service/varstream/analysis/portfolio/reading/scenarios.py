"""Scenarios, written as in the configuration or more briefly."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from varstream.analysis.portfolio.reading.labels import is_date, name_of
from varstream.errors import UserError
from varstream.stages.config.name_patterns import matches

_PERIOD_ENDS = ("first", "last"), ("start", "end")
_FIELDS = {"period", "shocks", "propagate", *(word for ends in _PERIOD_ENDS for word in ends)}


def read_scenarios(data: Any, instruments: Collection[str]) -> dict[str, dict[str, Any]]:
    """In a frame, the scenarios may be the rows or the columns, and NaN means no shock."""
    if data is None:
        return {}
    if isinstance(data, pd.DataFrame):
        in_rows = _share_of_fields(data.columns, instruments) >= _share_of_fields(
            data.index, instruments
        )
        data = data.T if in_rows else data
        items = [(name, column.dropna()) for name, column in data.items()]
    elif hasattr(data, "items"):
        items = list(data.items())
    else:
        raise UserError("give scenarios by name, as in {'crash': {'SPX': -0.1}}, or as a DataFrame")
    found = {name_of(name): read_scenario(each, name_of(name)) for name, each in items}
    if len(found) < len(items):
        raise UserError("two scenarios have the same name; give each its own")
    return found


def read_scenario(data: Any, name: str) -> dict[str, Any]:
    """
    >>> read_scenario({"SPX": -0.1, "propagate": True}, "crash")
    {'propagate': True, 'shocks': {'SPX': -0.1}}
    >>> read_scenario(("2008-09-12", "2008-10-10"), "autumn")
    {'period': '2008-09-12/2008-10-10'}
    """
    if not hasattr(data, "items"):
        return {"period": _period(data, name)}
    rest = _by_name(data, name)
    scenario = {field: rest.pop(field) for field in ("propagate", "period") if field in rest}
    for ends in _PERIOD_ENDS:
        if all(each in rest for each in ends):
            scenario["period"] = [rest.pop(each) for each in ends]
    if "period" in scenario:
        scenario["period"] = _period(scenario["period"], name)
    if isinstance(rest.get("shocks"), Mapping | pd.Series):
        rest = _by_name(rest.pop("shocks"), name) | rest
    return scenario | ({"shocks": rest} if rest else {})


def _by_name(data: Any, scenario: str) -> dict[str, Any]:
    found = {name_of(label): value for label, value in data.items()}
    if len(found) < len(data):
        raise UserError(f"the scenario {scenario} names an instrument twice; keep one shock")
    return found


def _period(data: Any, name: str) -> str:
    if isinstance(data, str):
        return data
    if isinstance(data, tuple | list) and len(data) == 2 and all(map(is_date, data)):
        return "/".join(str(each)[:10] for each in data)
    raise UserError(
        f"the scenario {name} is neither shocks nor a period; write it as "
        "{'crash': {'SPX': -0.1}} or {'autumn': ('2008-09-12', '2008-10-10')}"
    )


def _share_of_fields(labels: Any, instruments: Collection[str]) -> float:
    """Return the share of the labels that say what a scenario does, and so are not its name."""
    found = [
        name in _FIELDS or name in instruments or any(matches(each, [name]) for each in instruments)
        for name in map(name_of, labels)
    ]
    return sum(found) / max(len(found), 1)
