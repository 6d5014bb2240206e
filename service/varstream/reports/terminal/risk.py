"""Each instrument's newest forecast beside its newest backtest."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import orjson
from rich.text import Text

from varstream.messages.fields import OWN_SOURCE
from varstream.reports.caveats import problem_words, why_omitted
from varstream.reports.number_formats import amount, level
from varstream.reports.terminal.portfolios import show_portfolio
from varstream.reports.terminal.style import Cell, show, zone
from varstream.reports.verdict import position

Message = dict[str, Any]

_MOST_FAULTS = 12


def join_latest(forecasts: Iterable[bytes], backtests: Iterable[bytes]) -> list[Message]:
    """Return `{instrument, source, forecast, backtest}` for each series; a part may be None."""
    series: dict[tuple[str, str], Message] = {}
    for part, values in (("forecast", forecasts), ("backtest", backtests)):
        for message in map(orjson.loads, values):
            name, source = message["instrument"], message["source"]
            blank = {"instrument": name, "source": source, "forecast": None, "backtest": None}
            series.setdefault((name, source), blank)[part] = message
    return [series[key] for key in sorted(series)]


def show_risk(series: Sequence[Message]) -> None:
    """Show the shortest horizon, at the highest confidence that each instrument has."""
    columns = ["instrument", "as of", "model", ">conf.", ">VaR", ">ES", ">exceptions", "zone"]
    horizon = min((row["horizon"] for each in series for row in _rows(each)), default=1)
    rows = []
    for each in series:
        found = [row for row in _rows(each) if row["horizon"] == horizon]
        highest = max((row["confidence"] for row in found), default=None)
        rows += [
            [
                each["instrument"],
                row["date"],
                row["label"],
                level(highest),
                *_figures(row),
                _data(each),
            ]
            for row in found
            if highest and row["confidence"] == highest
        ] or [[each["instrument"], _date(each), "no model has a forecast yet", *[""] * 6]]
    title = "Next-day risk" if horizon == 1 else f"Risk over the next {horizon} days"
    shown = len(columns) + any(row[-1] for row in rows)
    show(title, [*columns, "data quality"][:shown], [row[:shown] for row in rows])
    _show_omitted(series)


def _data(series: Message) -> Cell:
    return Text(problem_words((series["forecast"] or {}).get("data_quality", [])), style="yellow")


def _show_omitted(series: Sequence[Message]) -> None:
    rows = [
        [each["instrument"], omitted["model"], why_omitted(omitted)]
        for each in series
        for omitted in (each["forecast"] or {}).get("omitted", ())
    ]
    if rows:
        show("Models without a figure", ["instrument", "model", "why"], rows)


def show_instrument(series: Sequence[Message]) -> None:
    """Show every row of one instrument."""
    columns = ["model", ">conf.", ">days", ">volatility", ">VaR", ">ES", ">exceptions", "zone"]
    for each in series:
        cells = [
            [
                *(row["label"], level(row["confidence"]), str(row["horizon"])),
                *(amount(row.get("volatility"), row["unit"]), *_figures(row)),
            ]
            for row in _rows(each)
        ]
        warning = f", with faulty data: {problems}" if (problems := _data(each)) else ""
        show(f"{each['instrument']} as of {_date(each)}{warning}", columns, cells)
        _show_omitted([each])
        show_drivers([each])


def show_drivers(series: Sequence[Message], most: int | None = None) -> None:
    """Show the contributors and the capital of those that are portfolios."""
    for each in series:
        if each["forecast"] and "portfolio" in each["forecast"]:
            show_portfolio(each["forecast"], each["backtest"], most)


def _date(series: Message) -> str:
    return str(series["forecast"]["as_of"] if series["forecast"] else series["backtest"]["date"])


def _rows(series: Message) -> Iterator[Message]:
    """Yield the forecast's risk rows, each merged with its backtest result.

    For an external source's model only the backtest is available, so its rows have no VaR.
    """
    forecast, backtest = series["forecast"], series["backtest"]
    scores = (
        {(row["model"], row["confidence"]): row for row in backtest["results"]} if backtest else {}
    )
    source = "" if series["source"] == OWN_SOURCE else f"{series['source']}/"
    for row in forecast["risk"] if forecast else ():
        score = scores.get((row["model"], row["confidence"]), {}) if row["horizon"] == 1 else {}
        heading = {"date": forecast["as_of"], "label": _label(row), "unit": forecast["unit"]}
        reasons = {each["reason"] for each in forecast.get("portfolio", {}).get("unmodelled", ())}
        heading["unready"] = "unpriced positions" if reasons - {"short_history"} else "warming up"
        behind = score and backtest["date"] != forecast["as_of"]
        yield score | row | heading | ({"scored": backtest["date"]} if behind else {})
    for score in () if forecast else scores.values():
        label = source + _label(score)
        yield {
            **score,
            "var": None,
            "horizon": 1,
            "date": backtest["date"],
            "label": label,
            "unit": "",
        }


def _label(row: Message) -> str:
    return position(row["model"], row.get("side", "long"))


def _figures(row: Message) -> list[Cell]:
    """Return the cells for VaR, ES, exceptions and zone."""
    risk: list[Cell] = [amount(row.get(key), row["unit"]) for key in ("var", "es")]
    if "zone" in row:
        shown = zone(row["zone"])
        if "scored" in row:
            shown.append(f" as of {row['scored']}", style="default")
        return [*risk, f"{row['exceptions']}/{row['window']}", shown]
    return [*risk, "", "" if row.get("ready") else row["unready"]]


def show_data_quality(faults: Sequence[Message]) -> None:
    """Show the faults that a backtest met, those that still stand first and then the newest."""
    in_order = sorted(faults, key=lambda each: (not each["cleared"], each["date"]), reverse=True)
    rows = [
        [each["date"], each["cleared"] or "not yet", each["summary"]]
        for each in in_order[:_MOST_FAULTS]
    ]
    if len(faults) > _MOST_FAULTS:
        rows.append(["", "", f"and {len(faults) - _MOST_FAULTS:,} more, which --json lists"])
    if rows:
        show("Data quality", ["found", "cleared", "warning"], rows)
