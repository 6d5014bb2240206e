"""A run's messages as DataFrames. The columns are fixed, so they are there even without rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from varstream.messages.capital import Capital, Exceptions, Frtb, PnlAttribution
from varstream.messages.positions import PORTFOLIO
from varstream.reports.caveats import position_notes
from varstream.validation.forecast_series import ForecastSeries

Message = dict[str, Any]

_DATES = {"as_of", "date", "since", "cleared", "stressed_from", "stressed_to", "history_from"}
_TEXTS = {
    *("portfolio", "parent", "instrument", "currency", "model", "zone", "scenario", "measure"),
    *("worst_scenario", "state", "note", "reason", "stressed_reason", "attribution_zone"),
    *("problem", "summary", "cause", "record", "contributors", "ready", "desk_passes"),
}
"""Every other column holds numbers, and so has NaN where a message has null."""
_CAPITAL_PARTS = {
    "exceptions": Exceptions.model_fields,
    "frtb": Frtb.model_fields,
    "attribution": PnlAttribution.model_fields,
}


def frame(rows: Iterable[Message], index: Sequence[str], columns: Iterable[str]) -> Any:
    import pandas as pd

    found = pd.DataFrame(list(rows), columns=list(dict.fromkeys([*index, *columns])))
    for name in found.columns:
        if name in _DATES:
            found[name] = pd.to_datetime(found[name])
        elif name not in _TEXTS:
            found[name] = pd.to_numeric(found[name])
    return found.set_index(list(index)) if index else found


def of_field(summaries: Sequence[Message], field: str) -> list[Message]:
    """Return a row for each entry in a field of the summaries, with its portfolio and currency."""
    return [
        {"portfolio": each["portfolio"], "currency": each["currency"], **entry}
        for each in summaries
        for entry in (each[field] if isinstance(each[field], list) else [each[field]])
        if entry
    ]


def summary_rows(summaries: Sequence[Message]) -> list[Message]:
    components = {
        child["portfolio"]: child["component"]
        for each in summaries
        for child in each["children"]
        if child["portfolio"] != each["portfolio"]
    }
    rows = []
    for each in summaries:
        known = [result for result in each["stress"] if result["pnl"] is not None]
        worst: Message = min(known, key=lambda result: result["pnl"], default={})
        extra = {"worst_scenario": worst.get("scenario"), "worst_pnl": worst.get("pnl")}
        rows.append(each | extra | {"component": components.get(each["portfolio"])})
    return rows


def risk_rows(forecasts: Mapping[str, Message]) -> list[Message]:
    return [
        {"portfolio": name, "currency": each["unit"], **row}
        for name, each in forecasts.items()
        for row in each["risk"]
    ]


def contributor_rows(name: str, forecast: Message) -> list[Message]:
    """Split the VaR of the first model that has one. The largest component comes first."""
    book = forecast["portfolio"]
    if (risk := next((row for row in forecast["risk"] if "component" in row), None)) is None:
        return []
    notes = position_notes(book)
    lines = zip(
        book["instruments"], book["amounts"], risk["component"], risk["marginal"], strict=True
    )
    rows = [
        {
            "portfolio": name,
            "instrument": line,
            "currency": forecast["unit"],
            "amount": amount,
            "component": component,
            "share": component / risk["var"] if risk["var"] else None,
            "marginal": marginal,
            "note": notes.get(line),
        }
        for line, amount, component, marginal in lines
    ]
    return sorted(rows, key=lambda row: -row["component"])


def daily_backtest(tracks: Iterable[ForecastSeries]) -> Any:
    import pandas as pd

    index, parts = ["portfolio", "model", "confidence", "date"], []
    for each in tracks:
        if each.horizon == 1:
            name = each.history.instrument.removeprefix(PORTFOLIO)
            keys = name, each.model, each.confidence, pd.to_datetime(each.days.astype(str))
            figures = {"pnl": each.realized, "var": each.var, "es": each.es, "exception": each.hits}
            parts.append(pd.DataFrame(dict(zip(index, keys, strict=True)) | figures))
    if not parts:
        return frame([], index, ["pnl", "var", "es", "exception"]).astype({"exception": np.bool_})
    return pd.concat(parts).set_index(index).sort_index()


def assessment_frame(rows: Iterable[Message]) -> Any:
    """Take the rows of `scores` or of `ranking`."""
    import pandas as pd

    index = ["portfolio", "model", "confidence", "horizon", "period"]
    named = [row | {"portfolio": row["instrument"].removeprefix(PORTFOLIO)} for row in rows]
    if not named:
        return frame([], index, [])
    found = pd.json_normalize(named, sep="_")
    found = found.drop(columns=["instrument", "side", "days_in_zone"], errors="ignore")
    return found.set_index(index).sort_index()


def capital_frame(summaries: Sequence[Message]) -> Any:
    """A nested field, such as `frtb.imcc`, becomes a column such as `frtb_imcc`."""
    rows = [_flat(each) for each in of_field(summaries, "capital")]
    columns = ["currency", *(name for name in Capital.model_fields if name not in _CAPITAL_PARTS)]
    for part, fields in _CAPITAL_PARTS.items():
        columns += (f"{part}_{name}" for name in fields if name != "by_class")
    classes = sorted({name for row in rows for name in row if name.startswith("frtb_by_class_")})
    return frame(rows, ["portfolio"], [*columns, *classes])


def _flat(message: Message, prefix: str = "") -> Message:
    found: Message = {}
    for name, value in message.items():
        is_nested = isinstance(value, dict)
        found |= _flat(value, f"{prefix}{name}_") if is_nested else {prefix + name: value}
    return found
