"""The books dashboard: whether each book is within its limits, and one book over time.

No query adds money across books. They differ in currency, and a parent already holds its children.
"""

from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard, Row
from panels import board, chart, choice, listing, named_values, number, setting, zone_names

_INFO = "varstream_portfolio_info"
# Percent-encoding is the one format of Grafana's that leaves no quote or backslash in a name.
_CHOSEN = f'{_INFO}{{encoded="${{portfolio:percentencode}}"}}'
_FLAGS = {  # the gravest first
    "breach": ("breach", "red"),
    "unchecked": ("unchecked", "orange"),
    "warning": ("warning", "orange"),
    "red_zone": ("red zone", "red"),
    "stale": ("stale", "orange"),
    "data_warning": ("data warning", "yellow"),
}
_LIMIT_STATES = {  # for the values of varstream_limit_state
    0: ("ok", "green"),
    1: ("warning", "orange"),
    2: ("breach", "red"),
    3: ("unchecked", "orange"),
}
_MONEY = [setting("unit", "locale"), setting("decimals", 0)]
_SHARE = [setting("unit", "percentunit"), setting("decimals", 0)]
_AGE = "time() - varstream_live_timestamp_seconds"
_OLDEST_AGE = f"{_AGE} + varstream_oldest_price_age_seconds"


def build() -> Dashboard:
    dashboard = board("books", "Limits, P&L and VaR. Each book is in its own currency.", "24h")
    dashboard.with_variable(choice("portfolio", _INFO).label("book"))
    for panel in (*_counts(), _books(), _limits(), _limits_most_used(), _tree(), _data_warnings()):
        dashboard.with_panel(panel)
    dashboard.with_row(Row("$portfolio"))
    for panel in _one_book():
        dashboard.with_panel(panel)
    return dashboard


def _counts() -> list[Any]:
    def count(title: str, series: str, alarm: str | None = None) -> Any:
        """`max` takes a partition once, while two workers report it."""
        return number(title, f"sum(max by (partition) (varstream_{series}))", alarm, width=3)

    def flagged(title: str, flag: str) -> Any:
        return count(title, f'flagged_portfolios{{flag="{flag}"}}', _FLAGS[flag][1])

    return [
        count("Books", "portfolios"),
        flagged("In breach", "breach"),
        flagged("Unchecked", "unchecked").description("A limit is not checked, or only in part."),
        flagged("Near a limit", "warning"),
        flagged("Red zone", "red_zone"),
        flagged("Stale", "stale").description("No close or bar within metrics.stale_after days."),
        flagged("With data warnings", "data_warning"),
        count("Not shown", "portfolios_over_cap", "orange").description(
            "Counted in this row, but missing below. The gravest books are shown. "
            "Raise metrics.max_portfolios to see more."
        ),
    ]


def _by_book(expression: str, *labels: str) -> str:
    """Give one value for each book, under its plain name, whichever workers report it."""
    named = f'label_replace({expression}, "portfolio", "$1", "instrument", "portfolio:(.*)")'
    return f"max by ({', '.join(('portfolio', *labels))}) ({named})"


def _headline(metric: str) -> str:
    """Keep the model and the confidence that each book's limits are checked on."""
    return f"varstream_{metric} and on (instrument, source, model, confidence) {_INFO}"


def _newest(metric: str) -> str:
    return f"{_by_book(f'varstream_live_{metric}')} or {_by_book(_headline(metric))}"


def _status(*labels: str) -> str:
    """Give the rank of each book's gravest flag, or 0 if it has none."""
    ranks = [
        f'{len(_FLAGS) - place} * max by (instrument) (varstream_portfolio_flag{{flag="{flag}"}})'
        for place, flag in enumerate(_FLAGS)
    ]
    gravest = " or ".join([*ranks, f"0 * max by (instrument) ({_INFO})"])
    described = f"topk by (instrument) (1, {_INFO}) * on (instrument) group_left () ({gravest})"
    return f"max by ({', '.join(('portfolio', *labels))}) ({described})"


def _table(
    title: str, columns: dict[str, str], labels: dict[str, str], formats: dict[str, Any], **layout
) -> Any:
    """A table in which a click on a book's name chooses it for the charts below."""
    url = "/d/varstream-books?${__url_time_range}&var-portfolio=${__value.raw:percentencode}"
    panel = listing(title, columns, {"portfolio": "Book"} | labels, **layout)
    link = setting("links", [{"title": "Show this book below", "url": url}])
    for name, settings in ({"Book": [link]} | formats).items():
        panel.override_by_name(name, settings)
    return panel


def _status_names() -> Any:
    ranked = dict(enumerate(reversed(_FLAGS.values()), start=1))
    return named_values({0: ("ok", "green")} | ranked)


def _books() -> Any:
    columns = {
        "Status": _status("currency"),
        "Limit used": _by_book("varstream_limit_used"),
        "Live P&L": _by_book("varstream_live_pnl"),
        "VaR": _newest("value_at_risk"),
        "ES": _newest("expected_shortfall"),
        "Zone": _by_book(_headline("basel_zone")),
        "Worst scenario's P&L": _by_book(
            "bottomk by (instrument) (1, varstream_stress_pnl)", "scenario"
        ),
        "Oldest price": _by_book(_OLDEST_AGE),
        "Last close": f"1000 * {_by_book(_of_books('last_close_timestamp_seconds'))}",
    }
    formats = {
        "Status": _status_names(),
        "Limit used": _SHARE,
        "Zone": zone_names(),
        "Oldest price": [setting("unit", "s"), setting("decimals", 0)],
        "Last close": [setting("unit", "time:YYYY-MM-DD")],
        **dict.fromkeys(("Live P&L", "VaR", "ES", "Worst scenario's P&L"), _MONEY),
    }
    labels = {"currency": "Currency", "scenario": "Worst scenario"}
    order = {"Status": True, "Limit used": True}
    return _table("Books, gravest first", columns, labels, formats, sort=order).description(
        "VaR and ES are for one day at the highest confidence, and live once the day has a bar. "
        "Limit used is that of the book's fullest limit."
    )


def _of_books(metric: str) -> str:
    return f"varstream_{metric} and on (instrument, source) {_INFO}"


def _limits() -> Any:
    columns = {
        "Used": _by_book("varstream_limit_used", "measure"),
        "State": _by_book("varstream_limit_state", "measure"),
        "Fully checked": f"1 - {_by_book('varstream_limit_unchecked', 'measure')}",
    }
    formats = {
        "Used": _SHARE,
        "State": named_values(_LIMIT_STATES),
        "Fully checked": named_values({0: ("no", "orange"), 1: ("yes", "text")}),
    }
    return _table("Limits", columns, {"measure": "Limit on"}, formats, size=(12, 8))


def _limits_most_used() -> Any:
    """`@ end()` chooses the ten once, and not afresh at each point of the chart."""
    now = _by_book("varstream_limit_used @ end()", "measure")
    used = f"{_by_book('varstream_limit_used', 'measure')} and topk(10, {now})"
    return chart("The ten fullest limits", "percentunit", {"{{portfolio}}, {{measure}}": used})


def _tree() -> Any:
    columns = {
        "Status": _status("path", "currency"),
        "Live P&L": _by_book("varstream_live_pnl"),
        "VaR": _newest("value_at_risk"),
    }
    formats = {
        "Status": _status_names(),
        "Path": [setting("custom.minWidth", 250)],
        **dict.fromkeys(("Live P&L", "VaR"), _MONEY),
    }
    labels = {"path": "Path", "currency": "Currency"}
    return _table("The tree", columns, labels, formats, size=(12, 10), sort={"Path": False})


def _data_warnings() -> Any:
    def where_warned(expression: str) -> str:
        warned = 'varstream_portfolio_flag{flag="data_warning"}'
        return _by_book(f"{expression} and on (instrument, source) {warned}")

    faults = {
        "Stale price": "stale_price",
        "Gap": "gap",
        "Filled days": "filled_days",
        "Total loss": "total_loss",
    }
    columns = {
        "Unmodelled positions": where_warned("varstream_unmodelled_positions"),
        "On proxies": where_warned("varstream_proxied_share"),
        "Failed scenarios": where_warned("varstream_failed_scenarios"),
    }
    for heading, problem in faults.items():
        found = where_warned(f'varstream_data_quality{{problem="{problem}"}}')
        columns[heading] = f"{found} or 0 * {where_warned(_INFO)}"
    yes_or_no = named_values({0: ("no", "text"), 1: ("yes", "orange")})
    formats = {"On proxies": _SHARE, **dict.fromkeys(faults, yes_or_no)}
    return _table("Data warnings", columns, {}, formats, size=(12, 10))


def _of_chosen(expression: str, *labels: str) -> str:
    """`max` drops the worker's labels, so that a line goes on when its partition moves."""
    return f"max by ({', '.join(labels)}) (({expression}) and on (instrument, source) {_CHOSEN})"


def _in_currency(expression: str, *labels: str) -> str:
    """Give the chosen book's figure the label `currency`, for its legend."""
    currency = f"topk by (instrument) (1, {_CHOSEN})"
    joined = f"({expression}) * on (instrument, source) group_left (currency) {currency}"
    return f"max by ({', '.join(('currency', *labels))}) ({joined})"


def _one_book() -> list[Any]:
    def money(title: str, lines: dict[str, str], *labels: str) -> Any:
        named = {
            f"{name}, {{{{currency}}}}": _in_currency(expression, *labels)
            for name, expression in lines.items()
        }
        return chart(title, "locale", named, 8).decimals(0)

    pnl = {
        "Live P&L": "varstream_live_pnl",
        "Minus the close's VaR": f"-({_headline('value_at_risk')})",
    }
    risk = {
        "VaR at the close": _headline("value_at_risk"),
        "Live VaR": "varstream_live_value_at_risk",
        "Live ES": "varstream_live_expected_shortfall",
        "VaR limit": "varstream_var_limit",
    }
    used = {"{{measure}}": _of_chosen("varstream_limit_used", "measure")}
    ages = {"Newest": _of_chosen(_AGE), "Oldest": _of_chosen(_OLDEST_AGE)}
    return [
        money("P&L against VaR", pnl),
        money("VaR, ES and the limit", risk),
        chart("Limits used", "percentunit", used, 8).no_value("No limits"),
        money("P&L in the worst scenarios", {"{{scenario}}": "varstream_stress_pnl"}, "scenario"),
        chart("Age of prices", "s", ages, 8).no_value("No bars"),
        money("Capital charge", {"Charge": "varstream_capital_charge"}),
    ]
